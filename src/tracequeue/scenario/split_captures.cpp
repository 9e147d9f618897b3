#include "tracequeue/scenario/split_captures.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/parties.hpp"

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

StreamKey by_five_tuple(const Trace& trace) {
    return [&trace](ConversationTag tag) {
        return 2 * trace.conversations()[tag.conversation].sockets + tag.sender;
    };
}

/// Alike in all that they are counted for.
StreamKey by_parties(const Parties& parties) {
    return [&parties](ConversationTag tag) {
        const Parties::OfConversation own = parties.of[tag.conversation];
        const std::size_t medium = std::min<std::size_t>(own.medium, parties.media.size());
        return static_cast<std::uint32_t>(
            2 * ((medium * parties.hosts.size() + own.host) * parties.services.size() + own.service) +
            (parties.goes_up(tag) ? 1 : 0));
    };
}

}  // namespace

void split_captures(const std::vector<Setting>& sections, Scenario& scenario) {
    std::uint64_t streams = 0;
    for (std::size_t i = 0; i < sections.size(); ++i) {
        Flow& flow = scenario.flows[i];
        const auto trace = flow.traffic->trace();
        if (trace && !trace->conversations().empty() &&
            (scenario.separates_flows_of(flow) || scenario.worst_flows > 0)) {
            flow.traffic = flow.traffic->split_by(by_five_tuple(*trace));
        }
        const std::uint64_t each = flow.traffic->streams_per_copy();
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

Scenario with_streams_for_sockets(Scenario scenario) {
    for (Flow& flow : scenario.flows) {
        const auto trace = flow.traffic->trace();
        if (trace && !trace->conversations().empty() &&
            2 * trace->conversations().size() * flow.copies <=
                Merge::most_streams / 2 / scenario.flows.size()) {
            flow.traffic = flow.traffic->split_by(by_five_tuple(*trace));
        }
    }
    return scenario;
}

Scenario with_streams_for_parties(Scenario scenario) {
    const std::uint64_t room = Merge::most_streams / 2 / scenario.flows.size();
    for (Flow& flow : scenario.flows) {
        if (scenario.separates_flows_of(flow) ||
            (flow.parties() == nullptr && flow.traffic->five_tuples() == nullptr)) {
            continue;
        }
        const Trace& trace = *flow.traffic->trace();
        const bool names_senders =
            flow.parties() != nullptr && flow.capture->clock && 2 * trace.conversations().size() <= room;
        flow.traffic = flow.traffic->split_by(names_senders               ? by_five_tuple(trace)
                                              : flow.parties() != nullptr ? by_parties(*flow.parties())
                                                                          : nullptr);
        if (flow.parties() != nullptr && !names_senders) {
            flow.capture->clock.reset();
            if (std::uint64_t{flow.copies} * flow.traffic->streams_per_copy() > room) {
                flow.traffic = flow.traffic->split_by(nullptr);
            }
        }
    }
    return scenario;
}

}  // namespace tracequeue
