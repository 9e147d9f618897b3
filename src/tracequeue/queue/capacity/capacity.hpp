#pragma once

#include <cstdint>
#include <numeric>

#include "tracequeue/core/time.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/queue/nanobits.hpp"

namespace tracequeue {

/// A link's rate in the ticks of its Capacity, for code whose ticks fit in 64 bits.
struct TickRates {
    std::int64_t per_ns;
    std::int64_t per_byte;
    double ns_per_tick;

    [[nodiscard]] double to_ns(std::int64_t ticks) const { return static_cast<double>(ticks) * ns_per_tick; }

    [[nodiscard]] Time ceil(std::int64_t ticks) const {
        return Time{per_ns == 1 ? ticks : (ticks + per_ns - 1) / per_ns};
    }
};

/// A link's constant rate. Its time is in ticks, a fraction of a nanosecond chosen so that a byte takes a
/// whole number of them. Nothing is rounded, so no rate makes a link drift and ties between events are true
/// ties.
class Capacity {
public:
    using Ticks = Int128;

    explicit Capacity(BitRate rate) : Capacity(rate, std::gcd(nanobits_per_byte, rate.bps())) {}

    /// With ticks in which every other rate is exact too: each is the time of one nanobit.
    static Capacity in_nanobits(BitRate rate) { return {rate, 1}; }

    [[nodiscard]] Ticks ticks(Time time) const { return Ticks{time.count()} * per_ns_; }

    [[nodiscard]] Ticks to_send(std::uint64_t bytes) const {
        return Ticks{static_cast<std::int64_t>(bytes)} * per_byte_;
    }

    /// A span that is not negative, in nanoseconds.
    [[nodiscard]] double to_ns(Ticks span) const {
        const auto low = static_cast<std::int64_t>(span);
        if (span != low) [[unlikely]] {
            return static_cast<double>(span) * ns_per_tick_;
        }
        return static_cast<double>(low) * ns_per_tick_;
    }

    /// The first whole nanosecond at or after an instant.
    [[nodiscard]] Time ceil(Ticks instant) const {
        const Ticks ns = per_ns_ == 1 ? instant : divide_up(instant, per_ns_);
        return ns < never.count() ? Time{static_cast<Time::rep>(ns)} : never;
    }

    [[nodiscard]] TickRates rates() const { return {per_ns_, per_byte_, ns_per_tick_}; }

private:
    Capacity(BitRate rate, std::uint64_t nanobits_per_tick)
        : per_byte_(static_cast<std::int64_t>(nanobits_per_byte / nanobits_per_tick)),
          per_ns_(static_cast<std::int64_t>(rate.bps() / nanobits_per_tick)),
          ns_per_tick_(1 / static_cast<double>(per_ns_)) {}

    std::int64_t per_byte_;
    std::int64_t per_ns_;
    double ns_per_tick_;
};

}  // namespace tracequeue
