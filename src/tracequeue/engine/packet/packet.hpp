#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// The exact answer: every packet of every flow goes through the queues.
Result run_packet(const Scenario& scenario, const Progress& progress);

}  // namespace tracequeue
