#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A load of 1 or more on an unlimited buffer has no steady state, so this throws an InputError that
/// explains it.
void check_stability(const Scenario& scenario);

/// The same where the foreground is live traffic, whose rate is unknown.
void check_background_stability(Scenario scenario);

/// Overload that the settings alone do not prove, such as behind a hop that drops, shows in a result.
Warnings growing_queues(const Scenario& scenario, const Result& result);

}  // namespace tracequeue
