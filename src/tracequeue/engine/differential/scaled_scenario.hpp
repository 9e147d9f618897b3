#pragma once

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A copy with the rates, the buffers and the numbers of connections all divided by `scale`. Each connection
/// keeps its window, and so waits and losses stay of the same size. It must be a scenario that
/// `differential` takes.
Scenario scaled_down(Scenario scenario, std::uint32_t scale);

/// The largest scale that leaves each hop a crowd of connections and a buffer of many packets.
std::uint32_t largest_scale_of(const Scenario& scenario);

}  // namespace tracequeue
