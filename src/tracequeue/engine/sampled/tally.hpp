#pragma once

#include "tracequeue/engine/sampled/strata.hpp"
#include "tracequeue/engine/sampled/virtual_probes.hpp"
#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// What one group of samples tells of one flow.
struct FlowSums {
    double delivered = 0;
    double wait_ns = 0;
    double dropped = 0;
    double samples = 0;  ///< Without their weights.

    FlowSums& operator+=(const FlowSums& more) {
        return *this = {delivered + more.delivered, wait_ns + more.wait_ns, dropped + more.dropped,
                        samples + more.samples};
    }
};

/// What one group of samples tells of the packets by which precision is judged: the foreground's, or else
/// all.
struct GroupSums {
    LogHistogram wait;
    double dropped = 0;
    double all_dropped = 0;         ///< With the background's.
    std::vector<FlowSums> by_flow;  ///< Zeros for the flows that are not judged.
};

/// Adds up one replication's measured blocks, each with its weight.
class Tally {
public:
    /// With `keeps_groups_apart` each group has a record of its own.
    Tally(const SampledFlows& flows, std::uint32_t group_count, bool keeps_groups_apart, Random random);

    /// The interval has been run, with the ends of the samples as its edges. Its queues count as true from
    /// `warm` on.
    void add(const SampledInterval& interval, std::span<const Sample> samples, Time warm);

    /// What has been added, with every weight multiplied by `factor`.
    [[nodiscard]] std::vector<Replication> records(double factor) const;

    [[nodiscard]] const std::vector<GroupSums>& groups() const { return groups_; }

private:
    /// Where the packets of one flow in one sample go.
    struct Target {
        FlowRecord& record;
        GroupSums& sums;
        bool is_watched;  ///< Precision is judged by it.
        double weight;
        std::size_t flow;
        std::uint32_t stratum;
    };

    /// Sojourns of packets that were their stream's first in a sampled interval.
    struct Openings {
        std::vector<double> earlier;  ///< From the stratum's last block that had any.
        std::vector<double> current;
    };

    void link_streams(const SampledInterval& interval);
    Replication& record_of(const Sample& sample) { return records_[records_.size() == 1 ? 0 : sample.group]; }
    Target target_of(const Sample& sample, std::size_t flow);
    void add_packets(const SampledInterval& interval, const Sample& sample);
    void add_stages(const SampledInterval& interval, std::size_t packet, const Target& target);
    void add_probes(const SampledInterval& interval, const VirtualProbes& probes, const Sample& sample,
                    std::size_t flow, Time warm);
    void add_backlogs(const SampledInterval& interval, const Sample& sample);

    void deliver(const Target& target, const SampledInterval::Outcome& outcome, std::uint32_t size,
                 double last_sojourn_ns);
    void drop_packet(const SampledInterval& interval, std::uint32_t packet, const Target& target);
    void drop(const Target& target, DropReason reason, std::uint64_t lost_in_a_row);
    std::uint64_t rounded(double count) { return static_cast<std::uint64_t>(count + random_.uniform()); }

    static constexpr std::uint32_t none = ~0U;

    std::vector<Replication> records_;
    std::vector<GroupSums> groups_;
    const SampledFlows& flows_;
    bool has_foreground_;
    Random random_;
    std::vector<Openings> openings_;  ///< By flow and stratum.
    // For each packet of the interval, its stream's packets before and after it.
    std::vector<std::uint32_t> previous_;
    std::vector<std::uint32_t> next_;    ///< Empty until a loss burst needs it.
    std::vector<std::uint32_t> latest_;  ///< By stream.
};

}  // namespace tracequeue
