#pragma once

#include <vector>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Makes each five-tuple of a capture a stream of its own, where that matters: on a path with a queue for
/// each flow, and for a list of the flows that suffered most. `sections` are those of the scenario's flows.
void split_captures(const std::vector<Setting>& sections, Scenario& scenario);

/// Where no queue needs that, leaves a stream for each host that results list, or else one. Jitter and loss
/// bursts are counted within a stream, and asking for the worst flows must not change them.
Scenario with_captures_by_host(Scenario scenario);

}  // namespace tracequeue
