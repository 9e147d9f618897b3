#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "tracequeue/core/random.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// CAKE's AQM for one flow (Palmei and others, 2019): a CoDel whose rate of signals decays by the same law by
/// which it grows, and beside it BLUE, for flows that overflow the buffer whatever is signalled.
class Cobalt {
public:
    struct Times {
        Time target;
        Time interval;
    };

    /// Whether CoDel signals with the packet that leaves now.
    bool signals(Time now, bool is_late, const Times& times) {
        const bool is_due = count_ > 0 && now >= next_;
        if (is_late && !is_dropping_) {
            // As in Linux, a queue that has never been late gets no interval of grace.
            next_ = std::exchange(was_late_, true) ? now + gap(times) : now;
        }
        is_dropping_ = is_late;
        count_ = is_late ? std::max(count_, 1U) : count_;
        if (is_due && is_late) {
            ++count_;
            next_ += gap(times);
            return true;
        }
        if (is_due) {
            count_down(now, times);
        }
        return false;
    }

    bool blue_drops(Random& random) const { return blue_ > 0 && random.uniform() < blue_; }

    /// Signals that are overdue are not made up for later.
    void on_sent(Time now, const Times& times) {
        next_ = count_ == 0 ? now + times.interval : std::max(next_, now);
    }

    void on_overflow(Time now, const Times& times) {
        if (now - blue_changed_ > times.target) {
            blue_ = std::min(1.0, blue_ + 1.0 / 256);
            blue_changed_ = now;
        }
        is_dropping_ = true;
        next_ = now;
        count_ = std::max(count_, 1U);
    }

    /// The flow has been idle from `since` until now.
    void rest(Time since, Time now, const Times& times) {
        if (blue_ > 0) {
            const Time::rep steps =
                std::min((now - blue_changed_) / times.target, 1 + (now - since) / times.target);
            blue_ = std::max(0.0, blue_ - static_cast<double>(steps) / 4096);
            blue_changed_ = steps > 0 ? now : blue_changed_;
        }
        is_dropping_ = false;
        count_down(now, times);
    }

private:
    [[nodiscard]] Time gap(const Times& times) const {
        return from_ns(to_ns(times.interval) / std::sqrt(std::max(count_, 1U)));
    }

    void count_down(Time now, const Times& times) {
        while (count_ > 0 && now >= next_) {
            --count_;
            next_ += gap(times);
        }
    }

    Time next_{};
    Time blue_changed_{};
    double blue_ = 0;
    std::uint32_t count_ = 0;
    bool is_dropping_ = false;
    bool was_late_ = false;
};

}  // namespace tracequeue
