#include "tracequeue/transport/quic/quic.hpp"

#include <utility>

#include "tracequeue/transport/connection_end.hpp"
#include "tracequeue/transport/pacer.hpp"
#include "tracequeue/transport/scoreboard.hpp"

namespace tracequeue {
namespace {

/// Loss recovery and pacing of RFC 9002, whose sections the comments name.
class QuicSender {
public:
    static constexpr Receiver::Habits receiver_habits{0, std::chrono::milliseconds{25}};

    QuicSender(const TransportSettings& settings, const DirectionSetup& setup, Time rtt, Random random,
               TransportRecord& record)
        : owns_window_(settings.congestion->owns_window),
          grows_window_(settings.grows_window),
          record_(record),
          mss_(setup.mss),
          receive_window_(setup.window),
          congestion_(settings.congestion->make(random, true)),
          keeper_(rtt) {}

    // The handshake and the close are packets like any other.
    void open() {}
    void close() {}
    [[nodiscard]] static bool is_established() { return true; }

    void resume(Time rtt) { add_round_trip(rtt, Time::zero()); }

    void write(Time now, std::uint64_t bytes, CapturedPace pace) {
        keeper_.write(written_ + bytes, pace, is_all_acknowledged());
        if (is_all_acknowledged()) {
            board_.note_application_limit();
            congestion_->on_restart(window_, now, now - last_sent_);
        }
        written_ += bytes;
    }

    void receive(Time now, const Segment& ack) {
        AckSample sample{now};
        board_.receive(ack, sample);
        if (sample.delivered == 0) {
            return;
        }
        if (sample.rtt > Time::zero()) {
            add_round_trip(sample.rtt, ack.ack_delay);
            record_.round_trip.add(to_ns(sample.rtt));
            keeper_.on_round_trip(sample.rtt - ack.ack_delay);
        }
        ++record_.acks;
        // ACKs may be reordered.
        sample.marked = std::max(ack.marks, marks_) - marks_;
        marks_ += sample.marked;
        detect_losses(sample);
        // 7.6: losses over three probe timeouts, which the first two in a row add up to.
        if (std::exchange(timeouts_in_a_row_, 0) >= 2 && sample.lost > 0) {
            window_.cwnd = least_window;
            congestion_->on_timeout();
        }
        // 7.3.2: recovery ends with the ACK of a packet that was sent during it.
        recovery_began_ = ack.echo > recovery_began_ ? never : recovery_began_;
        update_window(sample);
    }

    bool next_segment(Time now, Segment& segment) {
        pacer_.forget_wake_time();
        if (now >= loss_time_) {
            AckSample sample{now};
            detect_losses(sample);
        }
        if (now >= probe_time()) {
            // 6.2.4: a probe ignores the window, and leaves it as it is.
            ++timeouts_in_a_row_;
            ++record_.timeouts;
            segment.is_retransmission = true;
            segment.sequence = board_.resend_first(now);
        } else if (may_send(now)) {
            segment.is_retransmission = board_.lost() > 0;
            segment.sequence =
                segment.is_retransmission ? board_.resend_lost(now) : board_.send_new(now, next_end());
        } else {
            return false;
        }
        // QUIC's receivers thin their ACKs out, to no fewer than four in a round trip.
        segment.ack_timing =
            segment.is_retransmission ? AckTiming::at_once : keeper_.send(board_.next(), window_.cwnd / 4);
        record_.retransmitted += segment.is_retransmission ? 1 : 0;
        last_sent_ = now;
        return true;
    }

    [[nodiscard]] Time wake_time() const {
        return is_all_acknowledged() ? never : std::min({loss_time_, probe_time(), pacer_.wake_time()});
    }
    [[nodiscard]] bool is_all_acknowledged() const { return board_.acknowledged() == written_; }
    [[nodiscard]] const PaceKeeper& keeper() const { return keeper_; }
    [[nodiscard]] double window_bytes() const { return std::floor(window_.cwnd) * mss_; }

private:
    static constexpr double least_window = 2;

    /// 5.3.
    void add_round_trip(Time rtt, Time ack_delay) {
        if (std::exchange(least_rtt_, std::min(least_rtt_, rtt)) == never) {
            smoothed_rtt_ = std::max(rtt, Time{1});
            rtt_variation_ = rtt / 2;
            return;
        }
        const Time adjusted = rtt - ack_delay >= least_rtt_ ? rtt - ack_delay : rtt;
        rtt_variation_ += (std::chrono::abs(smoothed_rtt_ - adjusted) - rtt_variation_) / 4;
        smoothed_rtt_ += (adjusted - smoothed_rtt_) / 8;
    }

    /// 6.2.1.
    [[nodiscard]] Time probe_time() const {
        constexpr unsigned most_doublings = 10;
        const Time timeout = smoothed_rtt_ +
                             std::max<Time>(4 * rtt_variation_, std::chrono::milliseconds{1}) +
                             receiver_habits.ack_delay;
        return board_.in_flight() == 0 || loss_time_ != never
                   ? never
                   : last_sent_ + timeout * (1U << std::min(timeouts_in_a_row_, most_doublings));
    }

    /// 6.1: three later packets have arrived, or one has and an eighth of a round trip more has passed.
    void detect_losses(AckSample& sample) {
        const std::uint32_t lost_before = board_.lost();
        loss_time_ =
            board_.detect_losses(sample.now, board_.sacked() >= 3 ? Time::zero() : smoothed_rtt_ / 8);
        sample.lost = board_.lost() - lost_before;
        if (sample.lost + sample.marked > 0 && recovery_began_ == never) {
            recovery_began_ = sample.now;
            keeper_.on_congestion();
            window_.ssthresh = std::max(least_window, congestion_->reduced(window_, sample.lost > 0));
            window_.cwnd = owns_window_ ? window_.cwnd : window_.ssthresh;
        }
    }

    void update_window(AckSample& sample) {
        sample.smoothed_rtt = smoothed_rtt_;
        sample.in_flight = board_.in_flight();
        sample.state = recovery_began_ == never ? RecoveryState::open : RecoveryState::recovery;
        // 7.8: a window that only pacing keeps from filling still grows.
        sample.is_window_limited =
            board_.next() < written_ ||
            (window_.in_slow_start() ? 2 : 1) * sample.prior_in_flight + 1 > window_.cwnd;
        congestion_->observe(window_, sample);
        if (owns_window_) {
            return;
        }
        if (sample.state == RecoveryState::open && sample.is_window_limited && is_within_receive_window()) {
            congestion_->grow(window_, sample);
        }
        window_.pacing_per_ns = 1.25 * window_.cwnd / to_ns(smoothed_rtt_);  // 7.7.
    }

    [[nodiscard]] std::uint64_t next_end() const { return std::min(written_, board_.next() + mss_); }
    [[nodiscard]] bool is_within_receive_window() const {
        return board_.outstanding() == 0 || next_end() - board_.acknowledged() <= receive_window_;
    }

    bool may_send(Time now) {
        const bool has_new_data = board_.next() < written_ && is_within_receive_window();
        if (board_.next() < written_ && (has_new_data || grows_window_) &&
            keeper_.allows(next_end(), next_end() - board_.acknowledged())) {
            window_.cwnd = std::max(window_.cwnd, board_.in_flight() + 1.0);
            return keeper_.keeps_spacing() || !pacer_.holds_back(now, window_.pacing_per_ns);
        }
        return (has_new_data || board_.lost() > 0) && board_.in_flight() + 1 <= window_.cwnd &&
               !pacer_.holds_back(now, window_.pacing_per_ns);
    }

    bool owns_window_;
    bool grows_window_;
    TransportRecord& record_;
    std::uint32_t mss_;
    std::uint64_t receive_window_;
    std::unique_ptr<CongestionControl> congestion_;
    CongestionWindow window_;
    Scoreboard board_{1};
    Pacer pacer_;
    PaceKeeper keeper_;
    std::uint64_t written_ = 1;
    std::uint32_t marks_ = 0;
    unsigned timeouts_in_a_row_ = 0;
    Time least_rtt_ = never;
    Time smoothed_rtt_ = std::chrono::milliseconds{333};  ///< 6.2.2.
    Time rtt_variation_ = smoothed_rtt_ / 2;
    Time last_sent_{};
    Time loss_time_ = never;
    Time recovery_began_ = never;
};

}  // namespace

std::unique_ptr<Transport> make_quic(const ConnectionSetup& setup, Side side,
                                     const TransportSettings& settings, Random random,
                                     TransportRecord& record) {
    return std::make_unique<ConnectionEnd<QuicSender>>(setup, side, settings, random, record);
}

}  // namespace tracequeue
