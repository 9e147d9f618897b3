#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {

/// The differential equations of Reno's and CUBIC's windows. They are stepped by the fluid that is
/// acknowledged, of which a window's worth comes in each round trip. Windows are in segments and times in
/// seconds.
class FluidWindow {
public:
    explicit FluidWindow(bool is_cubic = false) : is_cubic_(is_cubic) {}

    [[nodiscard]] bool in_slow_start() const { return cwnd_ < ssthresh_; }
    [[nodiscard]] double size() const { return cwnd_; }

    /// `packet_time` is that of the path's slowest hop.
    void grow(double now, double acked, double rtt, double packet_time) {
        least_rtt_ = std::min(least_rtt_, rtt);
        if (cwnd_ < ssthresh_) [[unlikely]] {
            cwnd_ = std::min(cwnd_ + acked, ssthresh_);
            if (is_cubic_ && ends_slow_start(now, acked, rtt, packet_time)) {
                ssthresh_ = cwnd_;
            }
            return;
        }
        const double rounds = acked / cwnd_;
        cwnd_ += rounds * (is_cubic_ ? cubic_growth(now, rounds) : 1);
    }

    /// A sign of congestion sets the threshold, to which `shrink` then takes the window.
    void begin_reduction() {
        const double whole = std::floor(cwnd_);
        w_max_ = whole < w_max_ ? std::floor(whole * (1 + beta) / 2) : whole;
        has_epoch_ = false;
        ssthresh_ = std::max(2.0, std::floor(whole * (is_cubic_ ? beta : 0.5)));
        shrinkage_ = std::max(0.0, 1 - ssthresh_ / cwnd_);
    }

    /// Proportional rate reduction (RFC 6937), as segments leave the network.
    void shrink(double left) { cwnd_ = std::max(ssthresh_, cwnd_ - shrinkage_ * left); }
    void end_reduction() { cwnd_ = ssthresh_; }

    void time_out() {
        cwnd_ = 1;
        w_max_ = 0;
        least_rtt_ = infinite;
    }

private:
    static constexpr double infinite = std::numeric_limits<double>::infinity();
    static constexpr double c = 0.4;
    static constexpr double beta = 717.0 / 1024;

    /// HyStart: a round's ACKs fill half the least round trip, or a round begins with a longer one.
    bool ends_slow_start(double now, double acked, double rtt, double packet_time) {
        const bool begins_round = now >= round_end_;
        if (begins_round) {
            round_end_ = now + rtt;
            acked_in_round_ = 0;
        }
        acked_in_round_ += acked;
        return cwnd_ >= 16 && (2 * acked_in_round_ * packet_time > least_rtt_ + 0.001 ||
                               (begins_round && rtt > least_rtt_ + std::clamp(least_rtt_ / 8, 0.004, 0.016)));
    }

    /// In one round trip: towards the cubic curve of RFC 9438, or Reno's window where that is larger.
    double cubic_growth(double now, double rounds) {
        if (!has_epoch_) [[unlikely]] {
            has_epoch_ = true;
            plateau_ = std::max(w_max_, cwnd_);
            plateau_at_ = now + std::cbrt((plateau_ - cwnd_) / c);
            reno_window_ = cwnd_;
        }
        reno_window_ += 3 * (1 - beta) / (1 + beta) * rounds;
        const double t = now + least_rtt_ - plateau_at_;
        const double target = std::max(plateau_ + c * t * t * t, reno_window_);
        return std::clamp(target - cwnd_, w_max_ == 0 ? cwnd_ / 20 : 0.01, cwnd_ / 2);
    }

    bool is_cubic_;
    bool has_epoch_ = false;
    double cwnd_ = CongestionWindow::initial;
    double ssthresh_ = infinite;
    double shrinkage_ = 0;
    double least_rtt_ = infinite;
    double w_max_ = 0;
    double plateau_ = 0;
    double plateau_at_ = 0;
    double reno_window_ = 0;
    double round_end_ = 0;
    double acked_in_round_ = 0;
};

}  // namespace tracequeue
