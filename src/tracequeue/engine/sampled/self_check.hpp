#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Holds an accelerator's result against a few sampled intervals, or else a short exact run. The
/// distance goes into the result's parameters as "self_check", with a warning if it is large and more than
/// noise.
void self_check(const Scenario& scenario, Result& result);

}  // namespace tracequeue
