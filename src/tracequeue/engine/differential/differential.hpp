#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// The engine differential, without its self-check.
Result run_differential(const Scenario& scenario, const RunContext& context);

/// Where the model is known to be weak, as far as the scenario tells it.
Warnings weaknesses_of_differential(const Scenario& scenario);

/// Says how each flow was modelled, removes the figures that fluid does not have, and warns where the model
/// is weak.
void report_differential(const Scenario& scenario, Result& result);

/// Runs a small copy of the scenario as packets and as fluid. Their distance goes into the result's
/// parameters as "self_check", with a warning if it is large.
void check_against_packets(const Scenario& scenario, Result& result);

/// A copy with the rates, the buffers and the numbers of connections all divided by `scale`. Each connection
/// keeps its window, and so waits and losses stay of the same size. It must be a scenario that
/// `differential` takes.
Scenario scaled_down(Scenario scenario, std::uint32_t scale);

/// The largest scale that leaves each hop a crowd of connections and a buffer of many packets.
std::uint32_t largest_scale_of(const Scenario& scenario);

}  // namespace tracequeue
