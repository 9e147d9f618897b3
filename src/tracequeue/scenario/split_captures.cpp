#include "tracequeue/scenario/split_captures.hpp"

#include <algorithm>
#include <filesystem>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {
namespace {

FiveTuples read_five_tuples(const Setting& section, const Trace& trace, TraceStore& traces) {
    const Setting& file = section.get("trace", "");
    if (std::error_code ignored;
        file.text() == "-" || !std::filesystem::is_regular_file(traces.path_of(file), ignored)) {
        file.refuse(
            "a capture is read a second time to tell its flows apart, which a pipe does not allow; save it "
            "to a file");
    }
    return five_tuples_of(trace, [&](const PacketObserver& observer) {
        ReadOptions options = ReadOptions::of(section);
        options.observer = observer;
        read_trace(traces.open(file), options);
    });
}

}  // namespace

void split_captures(const std::vector<Setting>& sections, Scenario& scenario, TraceStore& traces) {
    std::uint64_t streams = 0;
    for (std::size_t i = 0; i < sections.size(); ++i) {
        Flow& flow = scenario.flows[i];
        const bool meets_flow_queues = std::ranges::any_of(
            flow.hops, [&](std::uint32_t hop) { return scenario.hops[hop].flow_queues.has_value(); });
        if (const auto trace = flow.traffic->trace(); trace &&
                                                      (meets_flow_queues || scenario.worst_flows > 0) &&
                                                      traces.load(sections[i])->is_capture()) {
            flow.traffic = flow.traffic->split_by(
                std::make_shared<const FiveTuples>(read_five_tuples(sections[i], *trace, traces)));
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
