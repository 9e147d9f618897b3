#pragma once

#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {

/// Spreads a sender's segments over time, in small bursts.
class Pacer {
public:
    /// Whether a segment must wait. If not, it is taken to go now. A rate of 0 holds nothing back.
    bool holds_back(Time now, double segments_per_ns) {
        if (segments_per_ns == 0) {
            return false;
        }
        if (now != burst_at_ || burst_left_ == 0) {
            if (now < next_burst_) {
                wake_time_ = next_burst_;
                return true;
            }
            next_burst_ = burst_at_ = now;
            burst_left_ = pacing_burst(segments_per_ns);
        }
        --burst_left_;
        next_burst_ += from_ns(1 / segments_per_ns);
        return false;
    }

    /// When the segment that it last held back may go, or `never`.
    [[nodiscard]] Time wake_time() const { return wake_time_; }
    void forget_wake_time() { wake_time_ = never; }

private:
    Time wake_time_ = never;
    Time next_burst_{};
    Time burst_at_ = never;
    double burst_left_ = 0;
};

}  // namespace tracequeue
