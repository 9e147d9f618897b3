#pragma once

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A load of 1 or more on an unlimited buffer has no steady state, so this throws an InputError that
/// explains it.
void check_stability(const Scenario& scenario);

}  // namespace tracequeue
