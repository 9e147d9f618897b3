#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Finds a trace's packet at any time in a step or two, where a binary search would take twenty.
class TraceIndex {
public:
    /// The trace must outlive the index.
    explicit TraceIndex(const Trace& trace) : trace_(trace), period_(trace.period()) {
        while (static_cast<std::size_t>(trace.span().count() >> shift_) > trace.packets()) {
            ++shift_;
        }
        first_.resize(static_cast<std::size_t>(trace.span().count() >> shift_) + 2);
        for (const Time time : trace.times()) {
            ++first_[static_cast<std::size_t>(time.count() >> shift_) + 1];
        }
        std::partial_sum(first_.begin(), first_.end(), first_.begin());
    }

    [[nodiscard]] const Trace& trace() const { return trace_; }
    [[nodiscard]] Time period() const { return period_; }

    /// The same point of the wrapped trace, from zero up to the period.
    [[nodiscard]] Time within_period(Time time) const {
        time %= period_;
        return time < Time::zero() ? time + period_ : time;
    }

    /// The position of the first packet at or after `time`, or the number of packets if there is none.
    [[nodiscard]] std::size_t first_from(Time time) const {
        const std::size_t slot = slot_of(time);
        const Time* const times = trace_.times().data();
        return static_cast<std::size_t>(
            std::lower_bound(times + first_[slot], times + first_[slot + 1], time) - times);
    }

    static constexpr std::size_t few = 16;

    /// The same or a `few` packets less, which as a rule is known without a look at the trace.
    [[nodiscard]] std::size_t shortly_before(Time time) const {
        const std::size_t slot = slot_of(time);
        return first_[slot + 1] - first_[slot] <= few ? first_[slot] : first_from(time);
    }

private:
    [[nodiscard]] std::size_t slot_of(Time time) const {
        return std::min(static_cast<std::size_t>(std::max<Time::rep>(0, time.count()) >> shift_),
                        first_.size() - 2);
    }

    const Trace& trace_;
    Time period_;
    unsigned shift_ = 0;                ///< A slot is 2^shift nanoseconds long.
    std::vector<std::uint32_t> first_;  ///< The packets before each slot.
};

}  // namespace tracequeue
