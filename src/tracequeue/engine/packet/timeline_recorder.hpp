#pragma once

#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/result/timeline.hpp"

namespace tracequeue {

/// Runs the first replication, and records it over time as well.
Replication run_with_timeline(const Scenario& scenario, RunProgress& run_progress, Timeline& timeline);

}  // namespace tracequeue
