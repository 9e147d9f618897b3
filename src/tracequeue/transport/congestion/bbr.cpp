#include <utility>

#include "tracequeue/transport/congestion/bbr_model.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// BBR version 1 (Cardwell and others, 2016), which is what Linux calls bbr. It paces at the measured
/// bandwidth, and keeps at most twice the bandwidth-delay product in flight.
class Bbr final : public CongestionControl {
public:
    explicit Bbr(Random random) : random_(random) {}

    void observe(CongestionWindow& window, const AckSample& ack) override {
        const bool starts_round = ack.delivered > 0 && ack.delivered_at_send >= next_round_;
        if (starts_round) {
            next_round_ = ack.total_delivered;
            ++round_;
            conserves_packets_ = false;
        }
        measure_bandwidth(ack, starts_round, window.cwnd);
        change_mode(ack);
        probe_rtt(window, ack, starts_round);
        const double first_rate = CongestionWindow::initial / std::max(1.0, to_ns(ack.smoothed_rtt));
        // One percent below the bandwidth, so that the queue drains by itself.
        const double rate = 0.99 * pacing_gain() * (window.pacing_per_ns > 0 ? bandwidth() : first_rate);
        window.pacing_per_ns = is_pipe_full() ? rate : std::max(rate, window.pacing_per_ns);
        set_window(window, ack);
        is_restarting_ = is_restarting_ && ack.delivered == 0;
    }

    void grow(CongestionWindow& /*window*/, const AckSample& /*ack*/) override {}

    double reduced(const CongestionWindow& window, bool /*is_loss*/) override {
        save_window(window);
        return window.cwnd;
    }

    void on_timeout() override {
        state_ = RecoveryState::timeout;
        full_bandwidth_ = 0;
    }

    void on_restart(CongestionWindow& window, Time /*now*/, Time /*idle*/) override {
        is_restarting_ = true;
        window.pacing_per_ns = mode_ == Mode::probe_bandwidth ? bandwidth() : window.pacing_per_ns;
    }

private:
    enum class Mode { startup, drain, probe_bandwidth, probe_rtt };

    static constexpr double startup_gain = 2.885;  ///< 2 / ln 2, which doubles the rate in each round.
    static constexpr std::array<double, 8> cycle{1.25, 0.75, 1, 1, 1, 1, 1, 1};
    static constexpr double least_window = 4;

    [[nodiscard]] double bandwidth() const {
        return policer_.rate() > 0 ? policer_.rate() : bandwidth_.get();
    }
    [[nodiscard]] bool is_pipe_full() const { return flat_rounds_ >= 3; }

    [[nodiscard]] double pacing_gain() const {
        if (mode_ == Mode::probe_bandwidth) {
            return policer_.rate() > 0 ? 1 : cycle[phase_];
        }
        if (mode_ == Mode::probe_rtt) {
            return 1;
        }
        return mode_ == Mode::startup ? startup_gain : 1 / startup_gain;
    }

    /// A multiple of the bandwidth-delay product, with room for the bursts of the two hosts.
    [[nodiscard]] double in_flight_for(double gain) const {
        if (least_rtt_ == never) {
            return CongestionWindow::initial;
        }
        const double segments =
            std::ceil(gain * bandwidth() * to_ns(least_rtt_)) + 3 * pacing_burst(pacing_gain() * bandwidth());
        return segments + std::fmod(segments, 2) + (mode_ == Mode::probe_bandwidth && phase_ == 0 ? 2 : 0);
    }

    void measure_bandwidth(const AckSample& ack, bool starts_round, double cwnd) {
        if (ack.interval == Time::zero()) {
            return;
        }
        policer_.add(ack, starts_round);
        const double rate =
            static_cast<double>(ack.total_delivered - ack.delivered_at_send) / to_ns(ack.interval);
        const bool is_limited = ack.is_application_limited || ack.delivered_at_send < limited_until_;
        if (!is_limited || rate >= bandwidth_.get()) {
            bandwidth_.add(rate, round_);
        }
        aggregation_.add(ack, bandwidth(), cwnd, round_);
        if (starts_round && !is_pipe_full() && !is_limited) {
            const bool has_grown = bandwidth_.get() >= 1.25 * full_bandwidth_;
            full_bandwidth_ = has_grown ? bandwidth_.get() : full_bandwidth_;
            flat_rounds_ = has_grown ? 0 : flat_rounds_ + 1;
        }
    }

    void begin_cycle(Time now) {
        mode_ = Mode::probe_bandwidth;
        // Any phase but the one that drains, so that flows do not probe together.
        phase_ = (2 + random_() % (cycle.size() - 1)) % cycle.size();
        phase_start_ = now;
    }

    void change_mode(const AckSample& ack) {
        mode_ = mode_ == Mode::startup && is_pipe_full() ? Mode::drain : mode_;
        if (mode_ == Mode::drain && ack.in_flight <= in_flight_for(1)) {
            begin_cycle(ack.now);
        }
        if (mode_ != Mode::probe_bandwidth) {
            return;
        }
        const double gain = pacing_gain();
        const bool is_over = ack.now - phase_start_ > least_rtt_;
        const bool moves_on = gain > 1
                                  ? is_over && (ack.lost > 0 || ack.prior_in_flight >= in_flight_for(gain))
                                  : is_over || (gain < 1 && ack.prior_in_flight <= in_flight_for(1));
        if (moves_on) {
            phase_ = (phase_ + 1) % cycle.size();
            phase_start_ = ack.now;
        }
    }

    /// If the least round trip has not been seen for 10 s, nearly stops sending for 200 ms to see it again.
    void probe_rtt(CongestionWindow& window, const AckSample& ack, bool starts_round) {
        const bool is_stale = least_rtt_ != never && ack.now - least_rtt_at_ > 10s;
        if (ack.rtt > Time::zero() && (ack.rtt < least_rtt_ || is_stale)) {
            least_rtt_ = ack.rtt;
            least_rtt_at_ = ack.now;
        }
        if (is_stale && !is_restarting_ && mode_ != Mode::probe_rtt) {
            save_window(window);
            mode_ = Mode::probe_rtt;
            probe_ends_ = never;
        }
        if (mode_ != Mode::probe_rtt) {
            return;
        }
        limited_until_ = ack.total_delivered + ack.in_flight + 1;
        if (probe_ends_ == never) {
            if (ack.in_flight <= least_window) {
                probe_ends_ = ack.now + 200ms;
                next_round_ = ack.total_delivered;
                has_probed_a_round_ = false;
            }
            return;
        }
        has_probed_a_round_ = has_probed_a_round_ || starts_round;
        if (has_probed_a_round_ && ack.now > probe_ends_) {
            least_rtt_at_ = ack.now;
            window.cwnd = std::max(window.cwnd, saved_window_);
            mode_ = Mode::startup;
            if (is_pipe_full()) {
                begin_cycle(ack.now);
            }
        }
    }

    void save_window(const CongestionWindow& window) {
        const bool is_cut = state_ >= RecoveryState::recovery || mode_ == Mode::probe_rtt;
        saved_window_ = is_cut ? std::max(saved_window_, window.cwnd) : window.cwnd;
    }

    void set_window(CongestionWindow& window, const AckSample& ack) {
        double cwnd = std::max(1.0, window.cwnd - ack.lost);
        // The first round of recovery sends one segment for each that is delivered.
        const RecoveryState before = std::exchange(state_, ack.state);
        if (state_ == RecoveryState::recovery && before != state_) {
            conserves_packets_ = true;
            next_round_ = ack.total_delivered;
            cwnd = 1;
        } else if (before >= RecoveryState::recovery && state_ < RecoveryState::recovery) {
            conserves_packets_ = false;
            cwnd = std::max(cwnd, saved_window_);
        }
        if (conserves_packets_) {
            cwnd = std::max<double>(cwnd, ack.in_flight + ack.delivered);
        } else {
            const double gain = mode_ == Mode::startup || mode_ == Mode::drain ? startup_gain : 2;
            const double target =
                in_flight_for(gain) + (is_pipe_full() ? aggregation_.segments(bandwidth()) : 0);
            const bool may_grow =
                cwnd < target || static_cast<double>(ack.total_delivered) < CongestionWindow::initial;
            cwnd = is_pipe_full() ? std::min(cwnd + ack.delivered, target)
                                  : cwnd + (may_grow ? ack.delivered : 0);
            cwnd = std::max(cwnd, least_window);
        }
        window.cwnd = mode_ == Mode::probe_rtt ? std::min(cwnd, least_window) : cwnd;
    }

    Random random_;
    RecentMaximum<10> bandwidth_;
    AckAggregation aggregation_;
    PolicerDetector policer_;
    Mode mode_ = Mode::startup;
    RecoveryState state_ = RecoveryState::open;
    std::uint64_t round_ = 0;
    std::uint64_t next_round_ = 0;
    std::uint64_t limited_until_ =
        0;  ///< What is sent before so many are delivered says nothing of the bandwidth.
    double full_bandwidth_ = 0;
    int flat_rounds_ = 0;
    std::size_t phase_ = 0;
    Time phase_start_{};
    Time least_rtt_ = never;
    Time least_rtt_at_{};
    Time probe_ends_ = never;
    double saved_window_ = 0;
    bool has_probed_a_round_ = false;
    bool conserves_packets_ = false;
    bool is_restarting_ = false;
};

std::unique_ptr<CongestionControl> make_bbr(Random random, bool /*is_paced*/) {
    return std::make_unique<Bbr>(random);
}

}  // namespace

extern const CongestionKind bbr_congestion{.name = "bbr", .make = make_bbr, .owns_window = true};

}  // namespace tracequeue
