#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// Ariffin's traffic aggregation: one ON-OFF source in the place of each hop's background.
Engine ta_engine();

/// Its enhanced form, with one event for each burst, and with Poisson traffic of higher priority.
Engine eta_engine();

}  // namespace tracequeue
