#pragma once

#include <span>
#include <vector>

#include "tracequeue/engine/sampled/tally.hpp"

namespace tracequeue {

/// How far the sampled figures may be from those of the same replications in full. It follows from the
/// differences between each replication's groups.
class SamplingError {
public:
    /// Half-widths of 95% intervals, each as a share of its figure.
    struct Shares {
        double mean_wait = 0;
        double tail = 0;  ///< Of the probability of a wait above the 99.9th percentile.
        double loss = 0;  ///< The foreground's or that of all packets, each taken as at least `least_loss`.
        double one_flow = 0;  ///< The worst for a single flow. That of its loss counts a quarter.
    };

    /// Below this, 100 lost packets no longer fit in the first round.
    static constexpr double least_loss = 2e-4;

    void add(std::span<const GroupSums> groups);

    /// `factor` turns the groups' weights into packets of the whole run.
    [[nodiscard]] Shares shares(const Scenario& scenario, double factor) const;

private:
    /// A flow's sums, and their variances.
    struct OfFlow {
        FlowSums all;
        double of_waits = 0;
        double of_drops = 0;
    };

    void add_flow(std::span<const GroupSums> groups, std::size_t flow);

    std::vector<OfFlow> flows_;
    GroupSums all_;
    std::size_t freedom_ = 0;
    // The variances of the sum of waits, of the drops, and of the count above each bin of the waits.
    double of_waits_ = 0;
    double of_drops_ = 0;
    double of_all_drops_ = 0;
    std::vector<double> of_counts_above_;
};

}  // namespace tracequeue
