#pragma once

#include <optional>

#include "tracequeue/engine/engine.hpp"
#include "tracequeue/engine/sampled/sampling_error.hpp"
#include "tracequeue/engine/sampled/warmup.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {

/// Why sampled intervals cannot stand for the scenario, or would take as long as all of it, as a clause.
Unsupported why_not_to_sample(const Scenario& scenario);

/// The most blocks that one replication is cut into. The coarse pass takes time in proportion.
double blocks_in(const Scenario& scenario);

/// Estimates a scenario's result from sampled intervals of each of its replications.
class Sampler {
public:
    Sampler(const Scenario& scenario, Time warmup, bool is_brief = false);

    /// Measures about `packets` more packets, and returns the error of all so far. Nothing if the
    /// intervals, with their warm-ups, would hold more than `most_packets` in all.
    std::optional<SamplingError::Shares> add(double packets, double most_packets, const Progress& progress);

    /// In a very long run it is more than was asked for.
    [[nodiscard]] Time warmup() const { return warmup_; }

    /// What all rounds so far have measured. It ends the sampling.
    [[nodiscard]] Result finish();

private:
    /// One replication, with the rounds that it has had.
    struct Replica {
        SampledTraffic traffic;
        CoarsePass pass;
        std::vector<std::uint8_t> levels;
        Tally tally;
        std::size_t rounds = 0;
        double packets = 0;

        Replica(const Sampler& sampler, std::uint32_t index);
    };

    /// Returns false if the replication's intervals would hold more than `most_packets`.
    bool add_round(Replica& replica, std::uint32_t index, double most_packets) const;

    void pool_records(const Replica& replica);
    /// Turns the weights of all rounds into packets of the whole run.
    [[nodiscard]] double factor() const;

    const Scenario& scenario_;
    Time warmup_;
    double packets_per_ns_;
    double block_ns_;
    BlockLayout layout_;
    SampledFlows flows_;
    std::uint32_t groups_;
    std::vector<double> rounds_;                  ///< The packets to measure in each, for one replication.
    std::vector<std::shared_ptr<Replica>> kept_;  ///< The first few. The others start anew with each round.
    Scenario of_a_group_;               ///< As a replication, a group stands for its share of the time.
    std::unique_ptr<ResultPool> pool_;  ///< Has those that are not kept.
};

}  // namespace tracequeue
