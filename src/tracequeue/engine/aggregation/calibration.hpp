#pragma once

#include "tracequeue/engine/aggregation/equivalent_source.hpp"

namespace tracequeue {

/// A source fitted to the backlog of a short pilot run.
EquivalentSource calibrated_source(const Scenario& scenario, const HopModel& hop, Aggregation method);

}  // namespace tracequeue
