#include "tracequeue/engine/packet/packet.hpp"

#include "tracequeue/engine/packet/episode_recorder.hpp"
#include "tracequeue/engine/packet/packet_batches.hpp"
#include "tracequeue/engine/packet/packet_fifo.hpp"
#include "tracequeue/engine/packet/timeline_recorder.hpp"
#include "tracequeue/engine/packet/worst_flows.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/scenario/features.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

/// Two kinds of scenario have a path of their own, which is over twice as fast and gives the same outcomes.
Replication run_once(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress) {
    if (std::ranges::any_of(scenario.flows, &Flow::parties)) {
        return PacketRun(scenario, index).run(run_progress);
    }
    if (!unsupported_feature(scenario, one_fifo_features)) {
        return run_fifo(scenario, index, run_progress);
    }
    std::optional<Replication> batched = run_batch_link(scenario, index, run_progress);
    return batched ? std::move(*batched) : PacketRun(scenario, index).run(run_progress);
}

}  // namespace

Result run_packet(const Scenario& given, const RunContext& context) {
    const Scenario scenario = with_streams_for_parties(given);
    Timeline timeline(scenario);
    const auto episodes =
        EpisodeRecorder::applies_to(scenario) ? std::make_unique<EpisodeRecorder>(scenario) : nullptr;
    Result result = replicate(
        scenario, scenario.flows, "packet", context, [&](std::uint32_t index, RunProgress& run_progress) {
            if (index == 0 && scenario.timeline) {
                return run_with_timeline(scenario, run_progress, timeline, episodes.get());
            }
            return index == 0 && episodes ? PacketRun(scenario, 0, episodes.get()).run(run_progress)
                                          : run_once(scenario, index, run_progress);
        });
    if (episodes) {
        episodes->report(result);
    }
    if (scenario.timeline) {
        timeline.report(result);
    }
    if (scenario.worst_flows > 0 && !context.is_helper()) {
        result.worst_flows = worst_flows_of(given, context.progress);
    }
    const Warnings growing = growing_queues(scenario, result);
    result.warnings.insert(result.warnings.end(), growing.begin(), growing.end());
    return result;
}

extern const Engine packet_engine{"packet", packet_features, nullptr, run_packet};

}  // namespace tracequeue
