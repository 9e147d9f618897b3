#pragma once

#include <array>

#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {

// What BBR measures of a path. Rates are in segments a nanosecond.

/// The largest value of the last few rounds that had one.
template <std::size_t rounds>
class RecentMaximum {
public:
    void add(double value, std::uint64_t round) {
        if (round != round_) {
            round_ = round;
            std::shift_right(values_.begin(), values_.end(), 1);
            values_.front() = 0;
            largest_ = std::ranges::max(values_);
        }
        values_.front() = std::max(values_.front(), value);
        largest_ = std::max(largest_, value);
    }

    [[nodiscard]] double get() const { return largest_; }

private:
    std::array<double, rounds> values_{};
    double largest_ = 0;
    std::uint64_t round_ = 0;
};

/// How many segments ACKs have lately brought in bursts, beyond what the bandwidth explains.
class AckAggregation {
public:
    void add(const AckSample& ack, double bandwidth, double cwnd, std::uint64_t round) {
        constexpr std::uint64_t rounds_in_a_half = 5;
        double expected = bandwidth * to_ns(ack.now - since_);
        if (delivered_ <= expected) {
            delivered_ = expected = 0;
            since_ = ack.now;
        }
        delivered_ += ack.delivered;
        excess_.add(std::min(delivered_ - expected, cwnd), round / rounds_in_a_half);
    }

    [[nodiscard]] double segments(double bandwidth) const {
        constexpr double longest_ns = 1e8;
        return std::min(excess_.get(), bandwidth * longest_ns);
    }

private:
    RecentMaximum<2> excess_;
    Time since_{};
    double delivered_ = 0;
};

/// Takes two successive intervals of heavy loss at the same delivery rate for a policer, and keeps to that
/// rate for a while.
class PolicerDetector {
public:
    /// Zero if none is suspected.
    [[nodiscard]] double rate() const { return rate_; }

    void add(const AckSample& ack, bool starts_round) {
        constexpr int least_rounds = 4;
        constexpr int most_rounds = 16;
        constexpr int rounds_to_keep = 48;
        rounds_ += starts_round ? 1 : 0;
        if (rate_ > 0) {
            *this = rounds_ < rounds_to_keep ? *this : PolicerDetector{};
            return;
        }
        if (since_ == never || ack.is_application_limited || rounds_ > most_rounds) {
            *this = {};
            since_ = ack.lost > 0 ? ack.now : never;
            return;
        }
        delivered_ += ack.delivered;
        lost_ += ack.lost;
        if (rounds_ >= least_rounds && ack.lost > 0 && lost_ > delivered_ / 5) {
            const double rate = delivered_ / std::max(1.0, to_ns(ack.now - since_));
            rate_ = std::abs(rate - last_rate_) <= last_rate_ / 8 ? (rate + last_rate_) / 2 : 0;
            last_rate_ = rate;
            since_ = ack.now;
            delivered_ = lost_ = 0;
            rounds_ = 0;
        }
    }

private:
    Time since_ = never;
    int rounds_ = 0;
    double delivered_ = 0;
    double lost_ = 0;
    double last_rate_ = 0;
    double rate_ = 0;
};

}  // namespace tracequeue
