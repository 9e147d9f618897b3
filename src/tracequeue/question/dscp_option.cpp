#include "tracequeue/question/dscp_option.hpp"

#include <algorithm>

#include "tracequeue/scenario/dscp.hpp"

namespace tracequeue {
namespace {

std::uint8_t least_unnamed_dscp(const std::vector<PacketChoice>& choices) {
    std::uint8_t dscp = 0;
    const auto names_it = [&](const PacketChoice& choice) {
        return std::ranges::count(choice.dscps, dscp) > 0;
    };
    while (dscp < 63 && std::ranges::any_of(choices, names_it)) {
        ++dscp;
    }
    return dscp;
}

}  // namespace

std::vector<std::uint8_t> read_dscps(const Call& call, const Scenario& scenario,
                                     std::vector<PacketChoice>& choices) {
    choices.resize(scenario.flows.size());
    std::vector<std::uint8_t> dscps(choices.size());
    for (std::size_t flow = 0; flow < choices.size(); ++flow) {
        const PacketChoice& choice = choices[flow];
        const std::uint8_t by_class = dscp_of_class(scenario.flows[flow].traffic_class, scenario.classes());
        const std::uint8_t unnamed = choice.takes_others ? least_unnamed_dscp(choices) : by_class;
        dscps[flow] = choice.dscps.empty() ? unnamed : choice.dscps.front();
    }
    const auto mark = [&](std::size_t flow, std::uint8_t dscp) {
        dscps[flow] = dscp;
        if (PacketChoice& choice = choices[flow]; !choice.is_empty()) {
            choice = {{dscp}, false, choice.filter};
        }
    };
    for (const Setting& given : call.all("--dscp")) {
        const std::size_t equals = given.text().rfind('=');
        Setting part = given;
        part.scalar = given.text().substr(equals + 1);
        const std::uint8_t dscp = part.as(parse_dscp);
        if (equals == std::string::npos) {
            for (std::size_t flow = 0; flow < dscps.size(); ++flow) {
                mark(flow, dscp);
            }
        } else {
            part.scalar = given.text().substr(0, equals);
            mark(flow_named(part, scenario), dscp);
        }
    }
    return dscps;
}

std::vector<std::uint8_t> read_dscps(const Call& call, const Setting& settings, const Scenario& scenario) {
    std::vector<PacketChoice> choices;
    std::ranges::transform(settings.get("flow", "").items(), std::back_inserter(choices), read_packet_choice);
    return read_dscps(call, scenario, choices);
}

}  // namespace tracequeue
