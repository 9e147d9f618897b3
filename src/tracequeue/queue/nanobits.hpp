#pragma once

#include <cstdint>

#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// An amount of data. A rate in bit/s sends a whole number of these in a nanosecond, so nothing is rounded.
using Nanobits = Int128;

inline constexpr std::uint64_t nanobits_per_byte = 8'000'000'000;

/// Rounds up. Neither number is negative.
inline Int128 divide_up(Int128 amount, std::int64_t divisor) {
    const Int128 raised = amount + divisor - 1;
    // A division of 128 bits is a call, and several times as slow.
    return raised >> 64U == 0
               ? Int128{static_cast<std::uint64_t>(raised) / static_cast<std::uint64_t>(divisor)}
               : raised / divisor;
}

}  // namespace tracequeue
