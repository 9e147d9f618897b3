#pragma once

#include <vector>

#include "tracequeue/net/emulate/live_classifier.hpp"
#include "tracequeue/question/command.hpp"

namespace tracequeue {

inline Option dscp_option() {
    return {"--dscp", "[FLOW=]CODE", "The mark of all flows, or of one, as in voice=ef (default: by class)",
            Option::Use::repeated};
}

/// The position of the flow that a setting names.
inline std::size_t flow_named(const Setting& name, const Scenario& scenario) {
    return static_cast<std::size_t>(&name.entry_of(scenario.flows) - scenario.flows.data());
}

/// The mark of each flow: from --dscp, from what the flow's own keys choose, or else from its class. The flag
/// also replaces the code points in `choices`.
std::vector<std::uint8_t> read_dscps(const Call& call, const Scenario& scenario,
                                     std::vector<PacketChoice>& choices);

/// The same for a sender, from the `settings` that made the scenario.
std::vector<std::uint8_t> read_dscps(const Call& call, const Setting& settings, const Scenario& scenario);

}  // namespace tracequeue
