#pragma once

#include <memory>

#include "tracequeue/transport/pacer.hpp"
#include "tracequeue/transport/receiver.hpp"
#include "tracequeue/transport/rtt_estimator.hpp"
#include "tracequeue/transport/scoreboard.hpp"
#include "tracequeue/transport/tcp/receive_window.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// The sending half of a TCP endpoint: loss recovery, timers and pacing, after Linux. It is given the time.
class TcpSender {
public:
    /// Linux acknowledges each of a connection's first segments, so that slow start is not held up.
    static constexpr Receiver::Habits receiver_habits{16, std::chrono::milliseconds{40}};

    /// What it meets is counted in `record`.
    TcpSender(const TransportSettings& settings, const DirectionSetup& setup, Time rtt, Random random,
              TransportRecord& record);

    /// Sends the SYN.
    void open() { written_ = std::max<std::uint64_t>(written_, 1); }
    /// In place of `open`, for a connection whose handshake lies in the past.
    void resume(Time rtt);
    void write(Time now, std::uint64_t bytes, CapturedPace pace);
    void close() { fin_ = written_++; }

    void receive(Time now, const Segment& ack);

    /// Fills in the sequence numbers of the next segment, if one may go now.
    bool next_segment(Time now, Segment& segment);
    /// When `next_segment` may next have something without an ACK, or `never`.
    [[nodiscard]] Time wake_time() const { return std::min(timer_, pacer_.wake_time()); }

    [[nodiscard]] bool is_established() const { return board_.acknowledged() > 0; }
    [[nodiscard]] bool is_all_acknowledged() const { return board_.acknowledged() == written_; }
    [[nodiscard]] bool is_closing() const { return fin_ > 0; }
    [[nodiscard]] const PaceKeeper& keeper() const { return keeper_; }
    [[nodiscard]] double window_bytes() const { return std::floor(window_.cwnd) * mss_; }

private:
    enum class Timer { retransmission, loss_probe, reordering };

    [[nodiscard]] bool is_reducing() const {
        return state_ == RecoveryState::reducing || state_ == RecoveryState::recovery;
    }
    [[nodiscard]] Time timeout() const;
    [[nodiscard]] std::uint64_t next_end() const;
    [[nodiscard]] bool has_new_data() const {
        return board_.next() < written_ && (is_established() || board_.next() == 0);
    }
    [[nodiscard]] bool may_send_new() const {
        return has_new_data() &&
               (board_.outstanding() == 0 || next_end() - board_.acknowledged() <= receive_window_.bytes());
    }

    void establish(AckSample& sample);
    void undo_reduction();
    void learn_of_reordering(const Scoreboard::Progress& progress);
    void end_episodes(const Segment& ack, bool advances);
    void begin_reduction(RecoveryState state, bool is_loss);
    void detect_losses(AckSample& sample);
    void reduce_proportionally(const AckSample& sample, bool advances);
    void update_window(AckSample& sample, bool advances);
    void arm_timer(Time now);
    void expire_timer(Time now);
    void time_out(Time now);
    bool keeps_captured_pace();
    void note_limit(bool is_window);
    void stamp(Time now, ByteRange sequence, Segment& segment);

    const TransportSettings& settings_;
    TransportRecord& record_;
    std::uint32_t mss_;
    ReceiveWindow receive_window_;
    std::unique_ptr<CongestionControl> congestion_;
    CongestionWindow window_;
    Scoreboard board_{0};
    RttEstimator rtt_;
    std::uint64_t written_ = 0;  ///< The end of the sequence numbers to send.
    std::uint64_t fin_ = 0;
    std::uint32_t marks_ = 0;
    std::uint32_t reordering_steps_ = 0;  ///< So many quarters of a round trip a segment may be late.
    Time last_sent_{};

    RecoveryState state_ = RecoveryState::open;
    std::uint64_t recover_ = 0;  ///< The state lasts until this is acknowledged.
    CongestionWindow before_;    ///< When it began.
    double prr_delivered_ = 0;
    double prr_out_ = 0;
    Time timed_out_at_ = never;  ///< Until an ACK shows whether that was needed.

    Time timer_ = never;
    Timer timer_kind_ = Timer::retransmission;
    unsigned backoff_ = 0;
    bool owes_probe_ = false;
    std::uint64_t probe_end_ = 0;  ///< While a loss probe is out.
    Time probe_resent_at_ = never;

    // A window that was not the limit in the last round trip has not been tested, and must not grow (RFC
    // 7661).
    bool was_window_limited_ = false;
    std::uint32_t most_outstanding_ = 0;
    std::uint64_t usage_until_ = 0;

    Pacer pacer_;
    PaceKeeper keeper_;
    bool expects_late_ack_ = false;
};

}  // namespace tracequeue
