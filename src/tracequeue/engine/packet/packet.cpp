#include "tracequeue/engine/packet/packet.hpp"

#include <array>

#include "tracequeue/engine/packet/packet_network.hpp"
#include "tracequeue/engine/packet/timeline_recorder.hpp"
#include "tracequeue/engine/packet/worst_flows.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/scenario/features.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

struct FifoStream {
    FlowRecord* flow;
    StreamMemory memory;
};

/// Records deliveries from `first` on, up to one that needs more than counting: a drop, a stream's first, or
/// a new maximum. Without the calls that those take, the loop keeps its values in registers.
[[gnu::noinline, gnu::flatten]] std::size_t record_plain(Arrivals arrivals, std::size_t first,
                                                         const FifoLink::Passage* passages,
                                                         FifoStream* streams, double& twice_area) {
    double sum = 0;
    std::size_t i = first;
    for (; i < arrivals.size(); ++i) {
        const Arrival arrival = arrivals[i];
        FifoStream& stream = streams[arrival.stream];
        FlowRecord& flow = *stream.flow;
        const auto [wait_ns, sojourn_ns] = passages[i];
        const double last_ns = stream.memory.last_sojourn_ns;
        if (!(wait_ns >= 0 && last_ns >= 0) || wait_ns > flow.wait.max() || sojourn_ns > flow.sojourn.max() ||
            std::abs(sojourn_ns - last_ns) > flow.jitter.max()) [[unlikely]] {
            break;
        }
        flow.deliver(stream.memory, arrival.size, wait_ns, sojourn_ns);
        sum += (sojourn_ns - wait_ns) * (sojourn_ns + wait_ns);
    }
    twice_area += sum;
    return i;
}

/// Queues a few hundred packets, and only then records them. Done together, each count would wait for the
/// recursion to tell its bin, and the processor could overlap nothing.
[[gnu::flatten]] void pass_arrivals(const Arrivals& arrivals, FifoLink& link, FifoStream* streams,
                                    double& twice_area) {
    constexpr std::size_t chunk = 256;
    std::array<FifoLink::Passage, chunk> passages;
    for (std::size_t first = 0; first < arrivals.size(); first += chunk) {
        const Arrivals part = arrivals.part(first, chunk);
        link.offer_all(part, passages.data());
        for (std::size_t i = 0;
             (i = record_plain(part, i, passages.data(), streams, twice_area)) < part.size(); ++i) {
            FifoStream& stream = streams[part[i].stream];
            if (const auto [wait_ns, sojourn_ns] = passages[i]; wait_ns >= 0) {
                stream.flow->deliver(stream.memory, part[i].size, wait_ns, sojourn_ns);
                twice_area += (sojourn_ns - wait_ns) * (sojourn_ns + wait_ns);
            } else {
                stream.flow->drop(stream.memory);
            }
        }
    }
}

Replication run_fifo(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress) {
    const Hop& hop = scenario.hops.front();
    Merge merge(scenario.feeds(scenario.flows, index));
    FifoLink link(hop.rate, hop.buffer);
    Replication replication{std::vector<FlowRecord>(scenario.flows.size()), std::vector<HopRecord>(1)};
    BacklogRecord& backlog = replication.hops.front().backlog;
    std::vector<FifoStream> streams;
    for (const std::uint32_t flow : merge.feed_of_stream()) {
        streams.push_back({&replication.flows[flow], {}});
    }

    while (const auto arrivals = merge.next_before(scenario.warmup)) {
        for (const Arrival arrival : *arrivals) {
            link.offer(arrival.time, arrival.size);
        }
        replication.events += 2 * arrivals->size();
    }
    backlog.jump(0, link.backlog_ns(scenario.warmup));
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        pass_arrivals(*arrivals, link, streams.data(), backlog.twice_area);
        replication.events += 2 * arrivals->size();
        run_progress.reach(merge.reached());
    }
    backlog.jump(link.backlog_ns(scenario.duration), 0);

    // In a FIFO queue each packet's wait and sojourn are the two ends of the backlog's jump.
    for (const FlowRecord& flow : replication.flows) {
        backlog.before.merge(flow.wait);
        backlog.after.merge(flow.sojourn);
    }
    return replication;
}

}  // namespace

Result run_packet(const Scenario& given, const Progress& progress) {
    const Scenario scenario = with_captures_whole(given);
    const auto batched = unsupported_feature(scenario, one_fifo_features) ? run_network : run_fifo;
    const bool is_open_loop = !scenario.has_tcp();
    Timeline timeline(scenario);
    Result result = replicate(
        scenario, scenario.flows, "packet", progress, [&](std::uint32_t index, RunProgress& run_progress) {
            if (index == 0 && scenario.timeline) {
                return run_with_timeline(scenario, run_progress, timeline);
            }
            return is_open_loop
                       ? batched(scenario, index, run_progress)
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
