#pragma once

#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/result/timeline.hpp"

namespace tracequeue {

/// Runs the first replication, and records it over time as well. `also` may be null, or is told each outcome
/// too.
Replication run_with_timeline(const Scenario& scenario, RunProgress& run_progress, Timeline& timeline,
                              PacketRun::Observer* also);

}  // namespace tracequeue
