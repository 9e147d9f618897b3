#pragma once

#include <vector>

#include "tracequeue/core/histogram.hpp"

namespace tracequeue {

/// The distribution of a link's unfinished work over time, in nanoseconds of transmission.
/// Work drains at one nanosecond a nanosecond, so a jump from a up to b adds (b - x)+ - (a - x)+ to the time
/// spent above x. The two ends of all jumps therefore give the exact distribution, with no sampling.
struct BacklogRecord {
    LogHistogram before;
    LogHistogram after;
    double twice_area = 0;  ///< The sum of after^2 - before^2.

    /// An arrival, or a drop from inside the queue, changes the work. The work at the start of the
    /// measurement counts as a jump from 0, and that at its end as a jump to 0.
    void jump(double from_ns, double to_ns) {
        before.add(from_ns);
        after.add(to_ns);
        twice_area += (to_ns - from_ns) * (to_ns + from_ns);
    }

    /// Ends the measurement in `current`, if there is one, and starts it in `next`, if there is one.
    static void hand_over(BacklogRecord*& current, BacklogRecord* next, double work_ns) {
        if (current != nullptr) {
            current->jump(work_ns, 0);
        }
        if ((current = next) != nullptr) {
            current->jump(0, work_ns);
        }
    }

    /// Fluid work goes evenly from one level to another. Its time above each level is that of a jump,
    /// stretched to the duration.
    void ramp(double from_ns, double to_ns, double duration_ns) {
        const double high = std::max(from_ns, to_ns);
        const double low = std::min({from_ns, to_ns, high * (1 - 1e-4)});
        if (high > low) {
            const double weight = duration_ns / (high - low);
            before.add(low, weight);
            after.add(high, weight);
            twice_area += duration_ns * (high + low);
        }
    }

    [[nodiscard]] double busy_ns() const { return after.total().sum - before.total().sum; }

    /// For each bin of a LogHistogram, the time spent above its upper edge.
    [[nodiscard]] std::vector<double> time_above() const;
};

}  // namespace tracequeue
