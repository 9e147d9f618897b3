#include "tracequeue/queue/aqm/codel.hpp"

#include <cmath>

namespace tracequeue {

void Codel::set_count(std::uint64_t count) {
    count_ = count;
    if (!linux_) {
        drop_gap_ = std::llround(static_cast<double>(interval_) / std::sqrt(static_cast<double>(count)));
        return;
    }
    // One step of Newton's method, x (3 - count x^2) / 2, from the last estimate, kept to 16 bits.
    constexpr std::uint64_t kept_bits = 0xffff'0000;
    const std::uint64_t square = inverse_root_ * inverse_root_ >> 32U;
    const std::uint64_t factor = ((std::uint64_t{3} << 32U) - count * square) / 4;
    inverse_root_ = count == 1 ? kept_bits : (factor * inverse_root_ >> 31U) & kept_bits;
    drop_gap_ = static_cast<std::int64_t>(Int128{interval_} * inverse_root_ >> 32U);
}

bool Codel::drops_above_target(std::int64_t now) {
    if (!above_target_) {
        above_target_ = true;
        patience_ends_ = now + interval_ + (linux_ ? 1 : 0);
        return false;
    }
    if (state_ == State::watching) {
        if (now < patience_ends_) {
            return false;
        }
        // After a short pause, go on at the rate that controlled the queue last time.
        const std::uint64_t last_time = count_ - count_at_entry_;
        set_count(last_time > 1 && now - next_drop_ < 16 * interval_ ? last_time : 1);
        count_at_entry_ = count_;
        next_drop_ = now + drop_gap_;
        state_ = State::after_first_drop;
        return true;
    }
    // The next drop is planned only once the packet behind a dropped one has proved late as well.
    next_drop_ += state_ == State::after_later_drop ? drop_gap_ : 0;
    if (state_ == State::after_first_drop || now < next_drop_) {
        state_ = State::dropping;
        return false;
    }
    set_count(count_ + 1);
    state_ = State::after_later_drop;
    return true;
}

}  // namespace tracequeue
