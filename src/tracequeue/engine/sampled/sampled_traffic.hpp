#pragma once

#include "tracequeue/engine/sampled/bottleneck.hpp"
#include "tracequeue/engine/sampled/seekable_source.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// How the flows of a scenario are played in the sampled intervals. All replications share it.
///
/// A sparse foreground flow has too few packets in them to tell its tail. So it is either
/// measured by virtual probes, or played several times over from other points of its source.
struct SampledFlows {
    struct Part {
        StartSeekable start;
        std::uint32_t first_stream = 0;
        std::uint32_t overlays = 1;  ///< How many times over it is played.
        bool is_probed = false;      ///< Its figures come from virtual probes.
        bool is_plentiful = false;   ///< It has so many packets that a few of them tell as much as all.
    };

    SampledFlows(const Scenario& whole, double bin_ns);

    const Scenario& scenario;
    std::vector<Bottleneck> bottlenecks;
    std::vector<Part> parts;  ///< One for each flow.
    std::vector<std::uint32_t> flow_of_stream;
};

/// The mean rate of all flows together.
double packets_per_ns_of(const Scenario& scenario);

/// Its copies, or under flow queues their five-tuples.
inline std::uint32_t streams_of(const Flow& flow) {
    return flow.copies * flow.traffic->streams_per_copy();
}

/// How many changes of rate one replication's sources hold.
double changes_in(const Scenario& scenario);

/// The traffic of one replication.
class SampledTraffic {
public:
    SampledTraffic(const SampledFlows& flows, std::uint32_t replication);

    [[nodiscard]] const SampledFlows& flows() const { return flows_; }
    [[nodiscard]] const SeekableSource& source(std::size_t flow) const { return *sources_[flow]; }

    /// Appends all packets in [from, until), in order of time.
    void append(Time from, Time until, std::vector<Arrival>& arrivals, Random& random);

private:
    const SampledFlows& flows_;
    std::vector<std::unique_ptr<SeekableSource>> sources_;
    ArrivalBatch batch_;
    BatchSorter sorter_;
};

}  // namespace tracequeue
