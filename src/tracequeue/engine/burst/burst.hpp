#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// Burst-level simulation: the background is fluid, with an event only where a source changes its rate.
Engine burst_engine();

/// How many packets the flows send for each change of a rate; infinite if none changes. All must be models.
double packets_per_change(const std::vector<Flow>& flows);

}  // namespace tracequeue
