#pragma once

#include "cli/command.hpp"
#include "tracequeue/net/emulate/live_classifier.hpp"

namespace tracequeue::cli {

/// --hop and --return-hop.
Options live_hop_options();

struct LiveScenario {
    Scenario scenario;
    LiveClasses classes;
};

/// The scenario that `emulate` runs: from a file, from flags, or from both.
LiveScenario read_live_scenario(const Call& call);

}  // namespace tracequeue::cli
