#pragma once

#include <algorithm>

#include "tracequeue/queue/hop.hpp"
#include "tracequeue/queue/nanobits.hpp"

namespace tracequeue {

/// Gains tokens at a constant rate, up to its burst. It begins full, and may go into debt.
class TokenBucket {
public:
    explicit TokenBucket(const Bucket& bucket)
        : bps_(static_cast<std::int64_t>(bucket.rate.bps())),
          depth_(nanobits(bucket.burst)),
          tokens_(depth_) {}

    /// Times must not go backward.
    void fill_until(Time now) {
        tokens_ = std::min(depth_, tokens_ + Nanobits{(now - filled_at_).count()} * bps_);
        filled_at_ = now;
    }

    [[nodiscard]] bool holds(std::uint64_t bytes) const { return tokens_ >= nanobits(bytes); }

    /// The same, but a full bucket is enough for a packet that it can never hold.
    [[nodiscard]] bool releases(std::uint32_t bytes) const { return holds(bytes) || tokens_ == depth_; }

    /// When `releases` becomes true. It is false now.
    [[nodiscard]] Time releases_at(std::uint32_t bytes) const {
        const Int128 wait = divide_up(std::min(nanobits(bytes), depth_) - tokens_, bps_);
        return filled_at_ + Time{static_cast<Time::rep>(std::min<Int128>(wait, longest_time.count()))};
    }

    void take(std::uint32_t bytes) { tokens_ -= nanobits(bytes); }

    /// Forgives the debt that it would take longer than this to pay.
    void limit_debt(Time most) { tokens_ = std::max(tokens_, -Nanobits{most.count()} * bps_); }

private:
    static Nanobits nanobits(std::uint64_t bytes) { return Nanobits{bytes} * nanobits_per_byte; }

    std::int64_t bps_;
    Time filled_at_{};
    Nanobits depth_;
    Nanobits tokens_;
};

}  // namespace tracequeue
