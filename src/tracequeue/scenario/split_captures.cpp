#include "tracequeue/scenario/split_captures.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {

void split_captures(const std::vector<Setting>& sections, Scenario& scenario, TraceStore& traces) {
    std::uint64_t streams = 0;
    for (std::size_t i = 0; i < sections.size(); ++i) {
        Flow& flow = scenario.flows[i];
        const bool meets_flow_queues = std::ranges::any_of(
            flow.hops, [&](std::uint32_t hop) { return scenario.hops[hop].flow_queues.has_value(); });
        if (const auto trace = flow.traffic->trace(); trace &&
                                                      (meets_flow_queues || scenario.worst_flows > 0) &&
                                                      traces.load(sections[i])->is_capture()) {
            const auto read = [&](const PacketObserver& observer) {
                traces.read_again(sections[i], observer);
            };
            flow.traffic =
                flow.traffic->split_by(std::make_shared<const FiveTuples>(five_tuples_of(*trace, read)));
        }
        if (streams += std::uint64_t{flow.copies} * flow.traffic->streams_per_copy();
            streams > Merge::most_streams) {
            sections[i].refuse(
                fmt::format("all copies of all flows may have {} five-tuples; use fewer copies, or a filter",
                            format_count(Merge::most_streams)));
        }
    }
}

}  // namespace tracequeue
