#pragma once

#include <algorithm>
#include <vector>

#include "cli/command.hpp"
#include "tracequeue/net/io/dscp.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue::cli {

inline Option dscp_option() {
    return {"--dscp", "[FLOW=]CODE", "The mark of all flows, or of one, as in voice=ef (default: by class)",
            Option::Use::repeated};
}

/// The position of the flow that a setting names.
inline std::size_t flow_named(const Setting& name, const Scenario& scenario) {
    return static_cast<std::size_t>(&name.entry_of(scenario.flows) - scenario.flows.data());
}

/// One for each flow.
inline std::vector<std::uint8_t> read_dscps(const Call& call, const Scenario& scenario) {
    std::vector<std::uint8_t> dscps;
    dscps.reserve(scenario.flows.size());
    for (const Flow& flow : scenario.flows) {
        dscps.push_back(dscp_of_class(flow.traffic_class, scenario.classes()));
    }
    for (const Setting& given : call.all("--dscp")) {
        const std::size_t equals = given.text().rfind('=');
        Setting part = given;
        part.scalar = given.text().substr(equals + 1);
        const std::uint8_t dscp = part.as(parse_dscp);
        if (equals == std::string::npos) {
            std::ranges::fill(dscps, dscp);
        } else {
            part.scalar = given.text().substr(0, equals);
            dscps[flow_named(part, scenario)] = dscp;
        }
    }
    return dscps;
}

}  // namespace tracequeue::cli
