#pragma once

#include <algorithm>
#include <numeric>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

inline std::uint64_t bytes_of_whole_periods(const Trace& trace, Time length) {
    return static_cast<std::uint64_t>(length / trace.period()) * trace.bytes();
}

/// Calls `see(start, length, bytes)` for each span of offsets over which the window before them, without its
/// whole periods, holds the same packets. A packet of age zero is in it, and one of age `length` is not.
template <typename See>
void each_span(const Trace& trace, Time length, See see) {
    const Time period = trace.period();
    const Time rest = length % period;
    const std::span<const Time> times = trace.times();
    const std::span<const std::uint32_t> sizes = trace.sizes();
    auto oldest = static_cast<std::size_t>(std::ranges::lower_bound(times, period - rest) - times.begin());
    std::uint64_t bytes =
        std::accumulate(sizes.data() + oldest, sizes.data() + sizes.size(), std::uint64_t{0});
    Time stay = rest - period;
    std::size_t next = 0;
    for (Time now{}; now < period;) {
        if (oldest == times.size()) {
            oldest = 0;
            stay += period;
        }
        const Time enters = next < times.size() ? times[next] : period;
        const Time leaves = times[oldest] + stay;
        if (const Time event = std::min(enters, leaves); event > now) {
            see(now, event - now, bytes);
            now = event;
        }
        // Arithmetic in place of a branch, which would be mispredicted at every burst.
        const auto entering = static_cast<std::uint64_t>(enters <= leaves);
        bytes += (sizes[std::min(next, times.size() - 1)] & -entering) - (sizes[oldest] & (entering - 1));
        next += entering;
        oldest += 1 - entering;
    }
}

}  // namespace tracequeue
