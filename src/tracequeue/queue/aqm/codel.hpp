#pragma once

#include <cstdint>

#include "tracequeue/queue/hop.hpp"

namespace tracequeue {

/// CoDel (RFC 8289) for one queue. It is asked about one packet at a time, so that a scheduler can choose
/// again after each drop.
class Codel {
public:
    explicit Codel(const CodelAqm& settings)
        : linux_(settings.linux_arithmetic),
          shift_(linux_ ? 10 : 0),
          target_(ticks(settings.target)),
          interval_(ticks(settings.interval)),
          mtu_(settings.mtu) {}

    /// Whether to drop the packet that has just left the queue's head.
    bool drops(Time now, Time waited, std::uint64_t bytes_left) {
        if (ticks(waited) < target_ || bytes_left <= mtu_) {
            above_target_ = false;
            state_ = State::watching;
            return false;
        }
        return drops_above_target(ticks(now));
    }

private:
    enum class State { watching, after_first_drop, after_later_drop, dropping };

    [[nodiscard]] std::int64_t ticks(Time time) const { return time.count() >> shift_; }
    bool drops_above_target(std::int64_t now);
    void set_count(std::uint64_t count);

    bool linux_;
    unsigned shift_;  ///< Linux counts in units of 1,024 ns.
    std::int64_t target_;
    std::int64_t interval_;
    std::uint32_t mtu_;

    State state_ = State::watching;
    bool above_target_ = false;
    std::int64_t patience_ends_ = 0;
    std::int64_t next_drop_ = 0;
    std::int64_t drop_gap_ = 0;  ///< interval / sqrt(count)
    std::uint64_t count_ = 0;
    std::uint64_t count_at_entry_ = 0;
    std::uint64_t inverse_root_ = 0;  ///< Linux's estimate of 1 / sqrt(count), in units of 2^-32.
};

}  // namespace tracequeue
