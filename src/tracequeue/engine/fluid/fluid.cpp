#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/engine/fluid/fluid_queue.hpp"
#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

Replication run_fluid_once(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress) {
    const Hop& hop = scenario.hops.front();
    const double ns_per_byte = 1 / hop.rate.bytes_per_ns();
    FluidQueue queue(hop.rate, step_packet_of(scenario.flows),
                     BufferLimit(hop.buffer, mean_packet_of(scenario.flows), 0).highest_for(0));
    Merge merge(scenario.feeds(scenario.flows, index));
    Replication replication;
    replication.flows.resize(scenario.flows.size());
    replication.hops.resize(1);
    std::vector<StreamMemory> streams(merge.feed_of_stream().size());
    const auto record = [&](Time end, double /*arrived*/, double backlog, Time::rep /*steps*/) {
        ++replication.events;
        if (backlog > 0 && end > scenario.warmup) {
            replication.hops.front().backlog.ramp(backlog * ns_per_byte, backlog * ns_per_byte,
                                                  to_ns(queue.step()));
        }
    };
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        for (const Arrival arrival : *arrivals) {
            queue.advance_to(arrival.time, record);
            const bool fits = queue.add(arrival.size);
            if (arrival.time < scenario.warmup) {
                continue;
            }
            FlowRecord& flow = replication.flows[merge.feed_of_stream()[arrival.stream]];
            if (fits) {
                flow.deliver(streams[arrival.stream], arrival.size, queue.backlog() * ns_per_byte,
                             (queue.backlog() + arrival.size) * ns_per_byte);
            } else {
                flow.drop(streams[arrival.stream]);
            }
        }
        run_progress.reach(merge.reached());
    }
    queue.advance_to(scenario.duration, record);
    return replication;
}

/// Packets of one step never wait for each other, and a buffer holds bytes however it was given.
void warn_of_single_packets(const Scenario& scenario, Result& result) {
    const Hop& hop = scenario.hops.front();
    const double step_bytes = step_packet_of(scenario.flows);
    constexpr double fewest_steps = 2;
    if (result.hops.front().backlog.mean.value < fewest_steps * step_bytes) {
        result.warnings.push_back(fmt::format(
            "fluid sees no queueing within its step of {}, and the usual waits here are that short, so they "
            "come out too low",
            format_seconds(step_bytes / hop.rate.bytes_per_second())));
        mark_unreliable(result, "wait");
        mark_unreliable(result, "delay");
    }
    if (hop.buffer.unit == QueueSize::Unit::packets &&
        std::ranges::any_of(result.flows, [](const FlowResult& flow) { return flow.dropped > 0; })) {
        result.warnings.push_back(fmt::format(
            "fluid counts the buffer of hop {} in bytes, which spares small packets", quote(hop.name)));
        mark_unreliable(result, "loss_probability");
    }
}

Result run_fluid(const Scenario& scenario, const RunContext& context) {
    Result result = replicate(scenario, scenario.flows, "fluid", context,
                              [&](std::uint32_t index, RunProgress& run_progress) {
                                  return run_fluid_once(scenario, index, run_progress);
                              });
    // Fluid passes through an empty queue, so the time with a backlog is not the time that the link is busy.
    double carried_bps = 0;
    for (const FlowResult& flow : result.flows) {
        carried_bps += flow.throughput_bps;
    }
    result.hops.front().utilization =
        std::min(1.0, carried_bps / scenario.hops.front().rate.bits_per_second());
    warn_of_single_packets(scenario, result);
    return result;
}

}  // namespace

/// The fluid-flow simulation of Lauwens et al.: all traffic in steps of one largest packet's transmission.
/// A packet waits for the backlog at the start of its step.
extern const Engine fluid_engine{"fluid", "buffer delay source.* trace copies", nullptr, run_fluid,
                                 "jitter loss_bursts"};

}  // namespace tracequeue
