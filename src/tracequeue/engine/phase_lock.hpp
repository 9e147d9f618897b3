#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// Whether one flow is periodic, and the other's packets keep coming at the same points of that period. What
/// they suffer from each other then depends on the phases that a replication begins with, however long it
/// lasts.
bool lock_into_phase(const Flow& one, const Flow& other);

/// A foreground flow that locks into phase with a flow on its path, as a clause.
Unsupported phase_lock_in(const Scenario& scenario);

}  // namespace tracequeue
