#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Compares an accelerator's result with that of a few sampled intervals, or else of a short exact run. The
/// distance goes into its parameters as "self_check", with a warning if it is large and more than noise.
void self_check(const Scenario& scenario, Result& result);

}  // namespace tracequeue
