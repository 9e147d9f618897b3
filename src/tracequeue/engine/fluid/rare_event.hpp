#pragma once

#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/tail.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The rare-event approximation of Lauwens et al., their equation 12, on the simulated traffic of one hop:
/// for each level, the share of the windows that pass it, at the length where that share is largest.
Tail rare_event_backlog(const Scenario& scenario, const Progress& progress);

}  // namespace tracequeue
