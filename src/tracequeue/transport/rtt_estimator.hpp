#pragma once

#include <algorithm>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The smoothed round trip and the retransmission timeout (RFC 6298). As in Linux, the least timeout bounds
/// the variance's part, not the sum.
class RttEstimator {
public:
    static constexpr Time least_timeout = std::chrono::milliseconds{200};
    static constexpr Time first_timeout = std::chrono::seconds{1};
    static constexpr Time longest_timeout = std::chrono::seconds{120};

    /// `ends_round` is true about once in a round trip.
    void add(Time sample, bool ends_round) {
        sample = std::max(sample, Time{1});
        if (!has_sample()) {
            least_ = smoothed_ = sample;
            deviation_ = sample / 2;
            margin_ = round_margin_ = std::max(4 * deviation_, least_timeout);
            return;
        }
        const Time error = sample - smoothed_;
        smoothed_ += error / 8;
        least_ = std::min(least_, sample);
        // A round trip that falls is no reason for a longer timeout, so it weighs less.
        const Time change = std::chrono::abs(error) - deviation_;
        deviation_ += error < Time::zero() && change > Time::zero() ? change / 32 : change / 4;
        // With a sample for each ACK the deviation would fade within one window, so the margin falls only
        // once a round.
        round_margin_ = std::max(round_margin_, 4 * deviation_);
        margin_ = std::max(margin_, round_margin_);
        if (ends_round) {
            margin_ -= (margin_ - round_margin_) / 4;
            round_margin_ = least_timeout;
        }
    }

    [[nodiscard]] bool has_sample() const { return smoothed_ > Time::zero(); }
    [[nodiscard]] Time smoothed() const { return smoothed_; }
    [[nodiscard]] Time least() const { return least_; }
    [[nodiscard]] Time timeout() const {
        return has_sample() ? std::min(smoothed_ + margin_, longest_timeout) : first_timeout;
    }

private:
    Time smoothed_{};
    Time least_{};
    Time deviation_{};
    Time margin_{};
    Time round_margin_{};
};

}  // namespace tracequeue
