#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// Ha and Rhee's HyStart, as Linux has it: slow start ends when a round's ACKs fill half the least round
/// trip, or when the round trip has grown.
class HyStart {
public:
    explicit HyStart(bool is_paced) : is_paced_(is_paced) {}

    bool ends_slow_start(const AckSample& ack, double cwnd, Time least_rtt) {
        constexpr double least_window = 16;
        constexpr std::uint32_t least_segments = 16;
        if (ack.starts_round) {
            round_start_ = last_ack_ = ack.now;
            round_rtt_ = never;
            segments_ = 0;
        }
        if (cwnd < least_window) {
            return false;
        }
        // Linux counts ACKs, each of two segments. Counting the segments serves QUIC's rarer ACKs too.
        if (ack.now - last_ack_ <= std::max(ack.delivered, 2U) * 1ms) {
            last_ack_ = ack.now;
            // Pacing spreads a window over the round trip by itself, so the train must be twice as long.
            if (ack.now - round_start_ > (least_rtt + 1ms) / (is_paced_ ? 1 : 2)) {
                return true;
            }
        }
        round_rtt_ = std::min(round_rtt_, ack.rtt);
        return (segments_ += ack.delivered) > least_segments &&
               round_rtt_ > least_rtt + std::clamp<Time>(least_rtt / 8, 4ms, 16ms);
    }

private:
    bool is_paced_;
    Time round_start_{};
    Time last_ack_{};
    Time round_rtt_ = never;
    std::uint32_t segments_ = 0;
};

/// RFC 9438. Two details are Linux's: the target lies the least round trip ahead, and the Reno-friendly
/// estimate keeps its slope after it has passed the last maximum.
class Cubic final : public CongestionControl {
public:
    explicit Cubic(bool is_paced) : hystart_(is_paced) {}

    void observe(CongestionWindow& window, const AckSample& ack) override {
        // As in Linux, the handshake's round trip does not count: its small packets are quicker than any
        // data.
        if (ack.rtt > Time::zero() && ack.delivered > 0) {
            least_rtt_ = std::min(least_rtt_, ack.rtt);
            if (window.in_slow_start() && ack.state == RecoveryState::open &&
                hystart_.ends_slow_start(ack, window.cwnd, least_rtt_)) {
                window.ssthresh = window.cwnd;
            }
        }
    }

    void grow(CongestionWindow& window, const AckSample& ack) override {
        const double segments = window.slow_start(ack.delivered);
        if (segments == 0) {
            return;
        }
        const double cwnd = window.cwnd;
        if (epoch_ == never) {
            epoch_ = ack.now;
            origin_ = std::max(w_max_, cwnd);
            k_ = std::cbrt((origin_ - cwnd) / c);
            w_est_ = cwnd;
        }
        const double t = to_seconds(ack.now - epoch_ + std::min(least_rtt_, ack.smoothed_rtt)) - k_;
        w_est_ += 3 * (1 - beta) / (1 + beta) * segments / cwnd;
        // Before the first loss there is no maximum to aim at, and Linux grows by at least 5% in a round
        // trip.
        const double least = w_max_ == 0 ? cwnd / 20 : 0.01;
        const double in_a_round =
            std::clamp(std::max(origin_ + c * t * t * t, w_est_) - cwnd, least, cwnd / 2);
        window.cwnd += segments * in_a_round / cwnd;
    }

    double reduced(const CongestionWindow& window, bool /*is_loss*/) override {
        const double cwnd = std::floor(window.cwnd);
        epoch_ = never;
        // Fast convergence, section 4.7.
        w_max_ = cwnd < w_max_ ? std::floor(cwnd * (1 + beta) / 2) : cwnd;
        return cwnd * beta;
    }

    void on_timeout() override {
        epoch_ = least_rtt_ = never;
        w_max_ = 0;
    }

    // Section 5.8: time without sending is not time without congestion.
    void on_restart(CongestionWindow& /*window*/, Time now, Time idle) override {
        epoch_ = epoch_ == never ? never : std::min(now, epoch_ + idle);
    }

private:
    static constexpr double c = 0.4;
    static constexpr double beta = 717.0 / 1024;  ///< Linux's 0.7.

    HyStart hystart_;
    Time least_rtt_ = never;
    Time epoch_ = never;
    double w_max_ = 0;
    double origin_ = 0;
    double k_ = 0;
    double w_est_ = 0;
};

std::unique_ptr<CongestionControl> make_cubic(Random /*random*/, bool is_paced) {
    return std::make_unique<Cubic>(is_paced);
}

}  // namespace

extern const CongestionKind cubic_congestion{"cubic", make_cubic};

}  // namespace tracequeue
