#include "tracequeue/engine/packet/packet_files.hpp"

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

PacketLabel label_of_flow(std::size_t flow) {
    constexpr std::size_t first_port = 10'000;
    return {static_cast<std::uint16_t>(first_port + flow % (65'536 - first_port))};
}

std::vector<std::uint64_t> write_traffic(const Scenario& scenario, TraceWriter& writer,
                                         const Progress& progress) {
    scenario.require_duration();
    scenario.require_open_loop("generate");
    Scenario once = scenario;
    once.replications = 1;
    RunProgress run_progress(once, "generate", progress);
    Merge merge(scenario.feeds(scenario.flows, 0));
    std::vector<std::uint64_t> packets(scenario.flows.size());
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        for (const Arrival arrival : *arrivals) {
            const std::uint32_t flow = merge.feed_of_stream()[arrival.stream];
            writer.add(arrival.time, arrival.size, label_of_flow(flow));
            ++packets[flow];
        }
        run_progress.reach(merge.reached());
    }
    return packets;
}

}  // namespace tracequeue
