#include "tracequeue/engine/packet.hpp"

#include "tracequeue/engine/packet_network.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/queue/fifo_link.hpp"

namespace tracequeue {
namespace {

Replication run_fifo(const Scenario& scenario, std::uint32_t index, Odometer& odometer) {
    const Hop& hop = scenario.hops.front();
    Merge merge(scenario.feeds(scenario.flows, index));
    FifoLink link(hop.rate, hop.buffer);
    Replication replication{std::vector<FlowRecord>(scenario.flows.size()), std::vector<HopRecord>(1)};
    BacklogRecord& backlog = replication.hops.front().backlog;

    struct Stream {
        FlowRecord* flow;
        StreamMemory memory;
    };
    std::vector<Stream> streams;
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
        double twice_area = 0;
        for (const Arrival arrival : *arrivals) {
            Stream& stream = streams[arrival.stream];
            if (const auto passage = link.offer(arrival.time, arrival.size)) [[likely]] {
                stream.flow->deliver(stream.memory, arrival.size, passage->wait_ns, passage->sojourn_ns);
                twice_area +=
                    (passage->sojourn_ns - passage->wait_ns) * (passage->sojourn_ns + passage->wait_ns);
            } else {
                stream.flow->drop(stream.memory);
            }
        }
        backlog.twice_area += twice_area;
        replication.events += 2 * arrivals->size();
        odometer.reach(merge.reached());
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

Result run_packet(const Scenario& scenario, const Progress& progress) {
    const auto run =
        scenario.hops.size() == 1 && scenario.hops.front().is_plain_fifo() ? run_fifo : run_network;
    Result result =
        replicate(scenario, scenario.flows, "packet", progress,
                  [&](std::uint32_t index, Odometer& odometer) { return run(scenario, index, odometer); });
    const Warnings growing = growing_queues(scenario, result);
    result.warnings.insert(result.warnings.end(), growing.begin(), growing.end());
    return result;
}

}  // namespace tracequeue
