#include "tracequeue/engine/packet/packet.hpp"

#include "tracequeue/engine/packet/packet_batches.hpp"
#include "tracequeue/engine/packet/packet_fifo.hpp"
#include "tracequeue/engine/packet/packet_network.hpp"
#include "tracequeue/engine/packet/timeline_recorder.hpp"
#include "tracequeue/engine/packet/worst_flows.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/scenario/features.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

/// Takes the fastest link that can model the scenario. All give the same outcomes.
Replication run_open_loop(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress) {
    if (!unsupported_feature(scenario, one_fifo_features)) {
        return run_fifo(scenario, index, run_progress);
    }
    std::optional<Replication> batched = run_batch_link(scenario, index, run_progress);
    return batched ? std::move(*batched) : run_network(scenario, index, run_progress);
}

}  // namespace

Result run_packet(const Scenario& given, const Progress& progress) {
    const Scenario scenario = with_captures_whole(given);
    const bool is_open_loop = !scenario.has_tcp();
    Timeline timeline(scenario);
    Result result = replicate(
        scenario, scenario.flows, "packet", progress, [&](std::uint32_t index, RunProgress& run_progress) {
            if (index == 0 && scenario.timeline) {
                return run_with_timeline(scenario, run_progress, timeline);
            }
            return is_open_loop
                       ? run_open_loop(scenario, index, run_progress)
                       : PacketRun(scenario, index).run(run_progress, scenario.duration / 100 + Time{1});
        });
    if (scenario.timeline) {
        timeline.report(result);
    }
    if (scenario.worst_flows > 0) {
        result.worst_flows = worst_flows_of(given, progress);
    }
    const Warnings growing = growing_queues(scenario, result);
    result.warnings.insert(result.warnings.end(), growing.begin(), growing.end());
    return result;
}

extern const Engine packet_engine{"packet", packet_features, nullptr, run_packet};

}  // namespace tracequeue
