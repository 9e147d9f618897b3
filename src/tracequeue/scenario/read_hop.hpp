#pragma once

#include <string>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {

/// Half of its `added_rtt`.
Time added_delay_of(const Setting& section);

/// Reads a section [[hop]] that has been spelled out.
Hop read_hop(const Setting& section, std::string name, const HopSurroundings& surroundings);

/// Reads it into a scenario that has its flows, and the names of its hops.
void read_hop(const Setting& section, std::uint32_t position, Scenario& scenario, TraceStore& traces);

}  // namespace tracequeue
