#pragma once

#include "tracequeue/analysis/backlog/mix.hpp"
#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// A flow as a whole number of independent copies of a wrapped trace, with the flow's exact mean rate.
Share recording_of(const Flow& flow, Random random);

/// Why the recording of a flow is too rough for its rare events.
Unsupported why_not_recorded_well(const Flow& flow);

}  // namespace tracequeue
