#pragma once

#include <chrono>
#include <cmath>

namespace tracequeue {

/// An instant, counted from the start of a trace or a run, or the span between two instants.
using Time = std::chrono::nanoseconds;

inline constexpr Time never = Time::max();

/// The longest trace or run, about 73 years: sums of a few such times cannot overflow.
inline constexpr Time longest_time{Time::rep{1} << 61};

inline constexpr double ns_per_second = 1e9;

constexpr double to_ns(Time time) {
    return static_cast<double>(time.count());
}

constexpr double to_seconds(Time time) {
    return to_ns(time) / ns_per_second;
}

/// Rounds to the nearest nanosecond, and saturates at `longest_time`.
inline Time from_ns(double ns) {
    return ns < to_ns(longest_time) ? Time{std::llround(ns)} : longest_time;
}

inline Time from_seconds(double seconds) {
    return from_ns(seconds * ns_per_second);
}

/// Wall time since construction.
class Stopwatch {
public:
    [[nodiscard]] double seconds() const { return to_seconds(std::chrono::steady_clock::now() - start_); }

private:
    std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace tracequeue
