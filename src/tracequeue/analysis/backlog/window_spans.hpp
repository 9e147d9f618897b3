#pragma once

#include <algorithm>
#include <numeric>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// A window before an instant. What fills a buffer of packets is the number of those that wait, and the bytes
/// of those before them. So its packets that are `young` may all count as of one size.
struct WindowShape {
    Time length;
    Time young{};
    std::uint32_t young_size = 0;
};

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

/// The same for any shape, with the whole periods.
template <typename See>
void each_span(const Trace& trace, const WindowShape& shape, See see) {
    if (shape.young == Time::zero()) {
        const std::uint64_t whole = bytes_of_whole_periods(trace, shape.length);
        each_span(trace, shape.length,
                  [&](Time start, Time span, std::uint64_t bytes) { see(start, span, whole + bytes); });
        return;
    }
    // The packet that is next to reach an age, and when it does.
    struct Edge {
        std::size_t next;
        Time shift;
        std::uint64_t packets;  ///< That are younger at the start,
        std::uint64_t bytes;    ///< and their bytes.
    };
    const Time period = trace.period();
    const std::span<const Time> times = trace.times();
    const std::span<const std::uint32_t> sizes = trace.sizes();
    const auto edge_at = [&](Time age) {
        const auto next =
            static_cast<std::size_t>(std::ranges::lower_bound(times, period - age % period) - times.begin());
        return Edge{next, age % period - period,
                    static_cast<std::uint64_t>(age / period + 1) * times.size() - next,
                    std::accumulate(sizes.data() + next, sizes.data() + sizes.size(),
                                    bytes_of_whole_periods(trace, age))};
    };
    const auto due = [&](Edge& edge) {
        edge.shift += edge.next == times.size() ? period : Time::zero();
        edge.next -= edge.next == times.size() ? times.size() : 0;
        return times[edge.next] + edge.shift;
    };
    Edge enters = edge_at(Time::zero());
    Edge ages = edge_at(shape.young);
    Edge leaves = edge_at(shape.length);
    std::uint64_t bytes = leaves.bytes - ages.bytes + ages.packets * shape.young_size;
    for (Time now{}; now < period;) {
        const Time event = std::min({due(enters), due(ages), due(leaves), period});
        if (event > now) {
            see(now, event - now, bytes);
            now = event;
        }
        if (due(enters) == event) {
            bytes += shape.young_size;
            ++enters.next;
        } else if (due(ages) == event) {
            bytes = bytes + sizes[ages.next++] - shape.young_size;
        } else {
            bytes -= sizes[leaves.next++];
        }
    }
}

}  // namespace tracequeue
