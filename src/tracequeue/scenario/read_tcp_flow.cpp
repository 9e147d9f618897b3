#include "tracequeue/scenario/read_tcp_flow.hpp"

#include <fmt/core.h>

#include "tracequeue/application/capture/closed_loop.hpp"
#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

void forbid_all(const Setting& section, std::string_view keys, const std::string& reason) {
    for (const std::string_view key : split(keys, ' ')) {
        forbid(section, key, reason);
    }
}

bool is_tcp_source(const Setting* source) {
    const Setting* kind = source != nullptr ? source->find("kind") : nullptr;
    return kind != nullptr && lowercase(kind->text()) == "tcp";
}

TcpFlow read_closed_loop(const Setting& section, TraceStore& traces, Playback playback) {
    const std::shared_ptr<const Trace> trace = traces.load(section);
    if (trace->tags().empty()) {
        section.find("tcp")->refuse(
            fmt::format("{} is text, which has times and sizes but no connections; closed-loop needs the "
                        "capture itself, with its TCP headers",
                        printable(trace->name())));
    }
    forbid_all(section, "size split",
               "TCP cuts its own segments, from the true sizes; remove this, or closed-loop");
    trace->require_a_period();
    return closed_loop_flow(trace, traces.connections(section), TcpKeys(section), playback,
                            section.find("return_hops") != nullptr);
}

}  // namespace

bool read_tcp_flow(const Setting& section, TraceStore& traces, const std::function<Playback()>& playback,
                   Flow& flow, Warnings& warnings) {
    const Setting* source = section.find("source");
    TcpFlow read;
    if (is_tcp_source(source)) {
        forbid_all(section, TcpKeys::names, "belongs inside the source's braces");
        forbid_all(section, fmt::format("tcp loop offset {}", join(TraceStore::keys(), " ")),
                   "does not apply to a TCP source, whose sizes come from bytes and mss; remove it");
        read = read_tcp_source(*source);
    } else if (source == nullptr && is_closed_loop(section)) {
        read = read_closed_loop(section, traces, playback());
    } else {
        // An open-loop capture may keep them, so that one scenario can be swept over both ways.
        if (source != nullptr || section.find("tcp") == nullptr) {
            forbid_all(section, tcp_flow_keys,
                       R"(is for TCP; give a capture tcp = "closed-loop", or use a source of kind "tcp")");
        }
        return false;
    }
    flow.tcp = read.workload;
    flow.traffic = read.traffic;
    warnings.insert(warnings.end(), read.warnings.begin(), read.warnings.end());
    return true;
}

void warn_about_tcp_settings(Scenario& scenario) {
    for (std::uint32_t index = 0; index < scenario.hops.size() && scenario.has_tcp(); ++index) {
        const Hop& hop = scenario.hops[index];
        const std::vector<Flow> flows = scenario.flows_through(index);
        const auto uses_ecn = [](const Flow& flow) { return flow.tcp && flow.tcp->settings.ecn; };
        if (hop.ecn && std::ranges::none_of(flows, uses_ecn)) {
            scenario.warnings.push_back(
                fmt::format("hop {} would mark, but none of its flows allows that, so it drops; give a TCP "
                            "flow ecn = true",
                            quote(hop.name)));
        }
    }
    for (const Flow& flow : scenario.flows) {
        if (flow.tcp && flow.tcp->settings.congestion->needs_ecn &&
            std::ranges::none_of(flow.hops, [&](std::uint32_t hop) { return scenario.hops[hop].ecn; })) {
            scenario.warnings.push_back(fmt::format(
                "no hop marks the packets of flow {}, so {} acts as Reno; give a hop an AQM with ecn = true",
                quote(flow.name), flow.tcp->settings.congestion->name));
        }
    }
}

}  // namespace tracequeue
