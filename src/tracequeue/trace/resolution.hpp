#pragma once

#include <algorithm>
#include <cstddef>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

class Trace;

/// The tick of a coarse clock. Packets that share one would otherwise meet a queue as a false burst.
struct Resolution {
    Time tick{};                  ///< Zero for times that are fine enough.
    bool has_six_digits = false;  ///< As C++ and ns-3 print numbers, so that the tick grows with the time.

    /// `printed` is the worth of the last digit of a text's times.
    static Resolution of(const Trace& trace, Time printed);

    [[nodiscard]] bool is_coarse() const { return tick > Time::zero() || has_six_digits; }
    [[nodiscard]] Time at(Time time) const;

    /// Calls `place(i, time)` for each of `count` times that are in order. It may change those up to `i`.
    void spread(std::size_t count, auto time_of, auto place) const {
        double last_gap = 0;
        for (std::size_t first = 0, end = 0; first < count; first = end) {
            const Time start = time_of(first);
            while (end < count && time_of(end) == start) {
                ++end;
            }
            const Time room = end < count ? std::min(at(start), time_of(end) - start) : at(start);
            double gap = to_ns(room) / static_cast<double>(end - first);
            // A recording ends somewhere within its last tick.
            last_gap = gap = end == count && first > 0 ? std::min(gap, last_gap) : gap;
            for (std::size_t i = first; i < end; ++i) {
                place(i, start + Time{static_cast<Time::rep>(gap * static_cast<double>(i - first))});
            }
        }
    }
};

}  // namespace tracequeue
