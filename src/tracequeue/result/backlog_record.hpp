#pragma once

#include <algorithm>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// The distribution of a link's unfinished work over time, in nanoseconds of transmission.
/// Work drains at one nanosecond a nanosecond, so a jump from a up to b adds (b - x)+ - (a - x)+ to the time
/// spent above x. The two ends of all jumps therefore give the exact distribution, with no sampling.
struct BacklogRecord {
    LogHistogram before;
    LogHistogram after;
    double twice_area = 0;  ///< The sum of after^2 - before^2.
    double unsent_ns = 0;   ///< By how much the time with a backlog exceeds the work that was done in it.
    double extra_capacity_ns = 0;  ///< By how much the link's capacity exceeded that of its mean rate.

    /// An arrival, or a drop from inside the queue, changes the work. The work at the start of the
    /// measurement counts as a jump from 0, and that at its end as a jump to 0. A sample stands for `weight`
    /// such jumps.
    void jump(double from_ns, double to_ns, double weight = 1) {
        before.add(from_ns, weight);
        after.add(to_ns, weight);
        twice_area += weight * (to_ns - from_ns) * (to_ns + from_ns);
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

    /// Work did not drain at one nanosecond a nanosecond. The jump takes back what that would have added.
    void lasted(const BacklogSpan& span, double weight = 1) {
        if (span.to_ns < span.from_ns) {
            jump(span.from_ns, span.to_ns, weight);
        }
        if (span.from_ns > 0 && span.duration_ns > 0) {
            ramp(span.from_ns, span.to_ns, weight * span.duration_ns);
        }
        unsent_ns += weight * ((span.from_ns > 0 ? span.duration_ns : 0) - (span.from_ns - span.to_ns));
        extra_capacity_ns += weight * (span.capacity_ns - span.duration_ns);
    }

    /// The work that was done.
    [[nodiscard]] double busy_ns() const { return after.total().sum - before.total().sum - unsent_ns; }

    /// The share of the link's capacity that was used.
    [[nodiscard]] double utilization(double measured_ns) const {
        const double capacity_ns = measured_ns + extra_capacity_ns;
        return capacity_ns > 1e-9 * measured_ns ? busy_ns() / capacity_ns : 0;
    }
};

}  // namespace tracequeue
