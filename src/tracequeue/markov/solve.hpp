#pragma once

#include "tracequeue/engine/engine.hpp"
#include "tracequeue/markov/recognise.hpp"

namespace tracequeue {

/// A scenario's steady state, from the Markov model that fits it. If none does, throws an InputError that
/// says what is in the way and what would fit.
Result solve_scenario(const Scenario& scenario, const SolveOptions& options = {});

/// The same without options, as an engine named "solve".
Engine solve_engine();

}  // namespace tracequeue
