#pragma once

#include <cstdint>
#include <map>

#include "cli/command.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue::cli {

/// --hop and --return-hop.
Options live_hop_options();

struct LiveScenario {
    Scenario scenario;
    std::map<std::uint32_t, std::uint32_t> return_flows;  ///< As in EmulatorOptions.
};

/// The scenario that `emulate` runs: from a file, from flags, or from both. A flow with return hops gets a
/// second flow, NAME-return, which stands for the packets that come back.
LiveScenario read_live_scenario(const Call& call);

}  // namespace tracequeue::cli
