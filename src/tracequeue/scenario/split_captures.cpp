#include "tracequeue/scenario/split_captures.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/inside_hosts.hpp"

namespace tracequeue {
namespace {

/// A user who plays a router's whole traffic from a text would take the result for that of flow queues.
void warn_about_traces_in_one_queue(Scenario& scenario) {
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        const std::vector<Flow> flows = scenario.flows_through(hop);
        if (!scenario.hops[hop].separates_flows || flows.size() != 1) {
            continue;
        }
        if (const Flow& flow = flows.front(); !flow.tcp && flow.copies == 1 && flow.traffic->trace() &&
                                              flow.traffic->five_tuples() == nullptr) {
            scenario.warnings.push_back(fmt::format(
                "hop {} has a queue for each flow, but all packets of flow {} join one queue, since only a "
                "capture tells five-tuples apart; give a capture, or a trace for each flow",
                quote(scenario.hops[hop].name), quote(flow.name)));
        }
    }
}

}  // namespace

void split_captures(const std::vector<Setting>& sections, Scenario& scenario) {
    std::uint64_t streams = 0;
    for (std::size_t i = 0; i < sections.size(); ++i) {
        Flow& flow = scenario.flows[i];
        const auto trace = flow.traffic->trace();
        if (trace && !trace->tags().empty() &&
            (scenario.separates_flows_of(flow) || scenario.worst_flows > 0)) {
            flow.traffic = flow.traffic->split_by([&](ConversationTag tag) {
                return 2 * trace->conversations()[tag.conversation].sockets + tag.sender;
            });
        }
        const std::uint64_t by_host =
            flow.inside_hosts() != nullptr ? 2 * flow.inside_hosts()->addresses.size() : 1;
        const std::uint64_t each = std::max<std::uint64_t>(flow.traffic->streams_per_copy(), by_host);
        if (streams += flow.copies * each; streams > Merge::most_streams) {
            sections[i].refuse(fmt::format(
                fmt::runtime(
                    each > 1
                        ? "all copies of all flows may have {} five-tuples; use fewer copies, or a filter"
                        : "all flows together may have {} copies; use fewer"),
                format_count(Merge::most_streams)));
        }
    }
    warn_about_traces_in_one_queue(scenario);
}

Scenario with_captures_by_host(Scenario scenario) {
    for (Flow& flow : scenario.flows) {
        const InsideHosts* hosts = flow.inside_hosts();
        if ((hosts != nullptr || flow.traffic->five_tuples() != nullptr) &&
            !scenario.separates_flows_of(flow)) {
            flow.traffic = flow.traffic->split_by(
                hosts != nullptr ? StreamKey([&](ConversationTag tag) { return hosts->slot_of(tag); })
                                 : nullptr);
        }
    }
    return scenario;
}

}  // namespace tracequeue
