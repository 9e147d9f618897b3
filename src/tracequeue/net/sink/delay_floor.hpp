#pragma once

#include <deque>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Whether the clocks at the two ends of a delay agree.
enum class Clocks { detect, shared, separate };

/// The delay of a packet that met no queue, as two clocks read it: a line whose height is the path's fixed
/// delay plus the clocks' offset, and whose slope is their skew. It is the line under all recent delays that
/// is closest to them in sum.
class DelayFloor {
public:
    struct Line {
        double time_ns = 0;
        double delay_ns = 0;
        double slope = 0;
        bool slope_limited = false;  ///< The delays rose or fell faster than clocks drift apart.

        [[nodiscard]] double at(Time time) const { return delay_ns + slope * (to_ns(time) - time_ns); }
    };

    /// Skew wanders with temperature, so older delays are forgotten.
    static constexpr Time memory = std::chrono::minutes{10};

    /// The most that NTP will correct, and well above what quartz is off by.
    static constexpr double most_skew = 500e-6;

    void add(Time time, double delay_ns);

    /// The least delay ever, which is the floor where both ends read one clock.
    [[nodiscard]] double least() const { return least_; }

    [[nodiscard]] bool empty() const { return minima_.empty(); }

    /// Needs at least one delay.
    [[nodiscard]] Line fit() const;

private:
    struct Point {
        Time time;
        double delay_ns;
    };

    static constexpr Time interval = std::chrono::milliseconds{50};

    std::deque<Point> minima_;  ///< The least delay of each interval.
    double least_ = 0;
};

}  // namespace tracequeue
