#pragma once

#include <cstdint>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The sum over windows from time zero on of the square of each one's packets, among the first `count`. Only
/// windows with packets are visited, since the empty ones may be billions.
std::uint64_t sum_of_squared_counts(const Trace& trace, std::size_t count, Time window);

}  // namespace tracequeue
