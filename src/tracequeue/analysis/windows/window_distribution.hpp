#pragma once

#include <vector>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The bytes in a window that slides continuously along a trace: each value, rising, with the share of
/// the time for which the window holds it. Close values are merged into their mean.
struct WindowDistribution {
    Time length{};
    std::vector<double> bytes;
    std::vector<double> shares;
    std::uint64_t peak = 0;  ///< The most bytes in any window, exactly.
};

enum class Windows {
    inside,   ///< Only windows that lie wholly inside the trace, so `length` must be below its span.
    wrapped,  ///< Windows over the trace as it repeats, so `length` must be below its period.
};

/// Values are merged when their distances from the mean differ by less than one part in 2^`precision`.
WindowDistribution window_distribution(const Trace& trace, Time length, Windows windows,
                                       unsigned precision = 9);

}  // namespace tracequeue
