#pragma once

#include <string>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {

/// Reads a section [[hop]].
Hop read_hop(const Setting& section, std::string name, const HopSurroundings& surroundings);

/// Reads it into a scenario that has its flows, and the names of its hops.
void read_hop(const Setting& section, std::uint32_t position, Scenario& scenario, TraceStore& traces);

}  // namespace tracequeue
