#pragma once

#include <vector>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Makes each five-tuple of a capture a stream of its own, where that matters: on a path with a queue for
/// each flow, and for a list of the flows that suffered most. `sections` are those of the scenario's flows.
void split_captures(const std::vector<Setting>& sections, Scenario& scenario);

/// Where no queue needs that, leaves the streams that a result's hosts, services and episodes need, as far as
/// there is room. Only behind flow queues does a stream count its own jitter and loss bursts.
Scenario with_streams_for_parties(Scenario scenario);

/// With a stream for each five-tuple of a capture, where there is room.
Scenario with_streams_for_sockets(Scenario scenario);

}  // namespace tracequeue
