#include "tracequeue/transport/tcp/sender.hpp"

#include <utility>

namespace tracequeue {

TcpSender::TcpSender(const TransportSettings& settings, const DirectionSetup& setup, Time rtt, Random random,
                     TransportRecord& record)
    : settings_(settings),
      record_(record),
      mss_(setup.mss),
      receive_window_(setup.window, setup.mss, settings.grows_window),
      congestion_(settings.congestion->make(random, settings.pacing)),
      keeper_(rtt) {}

void TcpSender::resume(Time rtt) {
    board_ = Scoreboard(written_ = 1);
    rtt_.add(rtt, false);
}

void TcpSender::write(Time now, std::uint64_t bytes, CapturedPace pace) {
    keeper_.write(written_ + bytes, pace, is_all_acknowledged());
    if (is_all_acknowledged() && last_sent_ > Time::zero()) {
        board_.note_application_limit();
        congestion_->on_restart(window_, now, now - last_sent_);
        // RFC 2861: the window halves for each timeout's length of silence, down to the initial one.
        if (const Time::rep halvings = (now - last_sent_) / rtt_.timeout();
            halvings > 0 && !settings_.congestion->owns_window) {
            window_.ssthresh = std::max(window_.ssthresh, 0.75 * window_.cwnd);
            window_.cwnd = std::max(std::min(window_.cwnd, CongestionWindow::initial),
                                    window_.cwnd * std::exp2(-static_cast<double>(halvings)));
        }
    }
    written_ += bytes;
}

void TcpSender::receive(Time now, const Segment& ack) {
    if (board_.outstanding() == 0) {
        return;
    }
    const bool was_established = is_established();
    AckSample sample{now};
    const Scoreboard::Progress progress = board_.receive(ack, sample);
    // ACKs may be reordered.
    sample.marked = std::max(ack.marks, marks_) - marks_;
    marks_ += sample.marked;
    if (progress.first_rtt > Time::zero()) {
        rtt_.add(progress.first_rtt, sample.starts_round);
        record_.round_trip.add(to_ns(sample.rtt > Time::zero() ? sample.rtt : progress.first_rtt));
    }
    if (sample.rtt > Time::zero()) {
        keeper_.on_round_trip(sample.rtt - ack.ack_delay);
    }
    sample.smoothed_rtt = rtt_.smoothed();
    if (!was_established) {
        if (progress.advances) {
            establish(sample);
        }
        return;
    }
    if (progress.shows_reordering || progress.shows_needless_retransmission) [[unlikely]] {
        learn_of_reordering(progress);
    }
    end_episodes(ack, progress.advances);
    if (progress.advances) {
        receive_window_.on_ack(now, board_.acknowledged(), rtt_.smoothed());
        backoff_ = 0;
    }
    if (progress.advances || timer_kind_ == Timer::reordering) {
        arm_timer(now);
    }
    if (sample.marked > 0 && state_ == RecoveryState::open && !settings_.congestion->owns_window) {
        begin_reduction(RecoveryState::reducing, false);
    }
    if (board_.sacked() > 0 || state_ != RecoveryState::open || probe_end_ > 0) {
        detect_losses(sample);
    }
    update_window(sample, progress.advances);
    ++record_.acks;
    const std::uint64_t wanted =
        board_.next() - board_.acknowledged() + (sample.delivered + 1) * std::uint64_t{mss_};
    record_.acks_at_receive_window +=
        has_new_data() && wanted > receive_window_.bytes() && receive_window_.is_full_grown() ? 1U : 0U;
}

[[gnu::noinline]] void TcpSender::establish(AckSample& sample) {
    // RFC 6928, section 2: only a SYN that was lost more than once shrinks the first window.
    window_ = {backoff_ > 1 ? 1 : CongestionWindow::initial};
    state_ = RecoveryState::open;
    timer_ = timed_out_at_ = never;
    backoff_ = 0;
    // The handshake tells the round trip, and nothing of the rate.
    sample.delivered = 0;
    sample.interval = {};
    update_window(sample, false);
}

void TcpSender::undo_reduction() {
    board_.revoke_losses();
    window_.cwnd = std::max(window_.cwnd, before_.cwnd);
    window_.ssthresh = std::max(window_.ssthresh, before_.ssthresh);
    state_ = RecoveryState::open;
}

/// RFC 8985, section 6.2, step 4: each recovery that proves needless makes the sender more patient.
[[gnu::noinline]] void TcpSender::learn_of_reordering(const Scoreboard::Progress& progress) {
    if (progress.shows_needless_retransmission && progress.advances && state_ == RecoveryState::recovery) {
        ++reordering_steps_;
        undo_reduction();
    } else if (progress.shows_reordering) {
        reordering_steps_ = std::max(reordering_steps_, 1U);
    }
}

void TcpSender::end_episodes(const Segment& ack, bool advances) {
    // RFC 3522: an ACK for a segment from before the timeout shows that it was only late.
    if (advances && timed_out_at_ != never && ack.echo < std::exchange(timed_out_at_, never)) {
        undo_reduction();
    }
    // RFC 8985, section 7.4: if it was the probe that arrived, it has repaired a loss.
    if (probe_end_ > 0 && ack.ack >= probe_end_) {
        if (ack.echo == probe_resent_at_ && state_ == RecoveryState::open) {
            begin_reduction(RecoveryState::recovery, true);
            recover_ = ack.ack;
        }
        probe_end_ = 0;
    }
    if (state_ != RecoveryState::open && ack.ack >= recover_ + (state_ == RecoveryState::reducing ? 1 : 0)) {
        window_.cwnd = is_reducing() && !settings_.congestion->owns_window ? window_.ssthresh : window_.cwnd;
        state_ = RecoveryState::open;
    }
}

[[gnu::noinline]] void TcpSender::begin_reduction(RecoveryState state, bool is_loss) {
    // One window of data is one sign of congestion, however many of its segments are lost or marked.
    if (state_ == RecoveryState::open) {
        before_ = window_;
        window_.ssthresh = std::max(2.0, std::floor(congestion_->reduced(window_, is_loss)));
        prr_delivered_ = prr_out_ = 0;
    }
    keeper_.on_congestion();
    state_ = state;
    recover_ = board_.next();
    probe_end_ = 0;
}

[[gnu::noinline]] void TcpSender::detect_losses(AckSample& sample) {
    // RFC 8985, section 6.2, step 4.
    constexpr std::uint32_t duplicate_threshold = 3;
    const bool is_sure = state_ >= RecoveryState::recovery || board_.sacked() >= duplicate_threshold;
    const std::uint32_t lost_before = board_.lost();
    const std::uint32_t steps = std::max(reordering_steps_, is_sure ? 0U : 1U);
    const Time next_due =
        board_.detect_losses(sample.now, std::min(steps * (rtt_.least() / 4), rtt_.smoothed()));
    sample.lost = board_.lost() - lost_before;
    if (board_.lost() > 0 && state_ < RecoveryState::recovery) {
        begin_reduction(RecoveryState::recovery, true);
    }
    if (next_due != never) {
        timer_ = next_due;
        timer_kind_ = Timer::reordering;
    } else if (timer_kind_ == Timer::loss_probe && state_ == RecoveryState::recovery) {
        arm_timer(sample.now);
    }
}

/// Proportional rate reduction, RFC 6937: the flight comes down to the threshold over one round trip.
void TcpSender::reduce_proportionally(const AckSample& sample, bool advances) {
    const double room = window_.ssthresh - sample.in_flight;
    prr_delivered_ += sample.delivered;
    const double allowed =
        room < 0 ? std::ceil(window_.ssthresh * prr_delivered_ / std::floor(before_.cwnd)) - prr_out_
                 : std::min(room, std::max<double>(prr_delivered_ - prr_out_, sample.delivered) +
                                      (advances && sample.lost == 0 ? 1 : 0));
    window_.cwnd = std::max(1.0, sample.in_flight + std::max(allowed, prr_out_ > 0 ? 0.0 : 1.0));
}

void TcpSender::update_window(AckSample& sample, bool advances) {
    sample.in_flight = board_.in_flight();
    sample.state = state_;
    sample.is_window_limited =
        was_window_limited_ || (window_.in_slow_start() && window_.cwnd < 2 * most_outstanding_);
    congestion_->observe(window_, sample);
    if (settings_.congestion->owns_window) {
        return;
    }
    if (is_reducing()) {
        reduce_proportionally(sample, advances);
    } else if (advances && sample.is_window_limited) {
        congestion_->grow(window_, sample);
    }
    if (settings_.pacing && rtt_.has_sample()) {
        // Linux's ratios, which leave the window room to grow.
        window_.pacing_per_ns = (window_.cwnd < window_.ssthresh / 2 ? 2 : 1.2) *
                                std::max<double>(window_.cwnd, board_.outstanding()) / to_ns(rtt_.smoothed());
    }
}

Time TcpSender::timeout() const {
    constexpr unsigned most_doublings = 10;
    return std::min(rtt_.timeout() * (1U << std::min(backoff_, most_doublings)),
                    RttEstimator::longest_timeout);
}

void TcpSender::arm_timer(Time now) {
    timer_kind_ = Timer::retransmission;
    timer_ = board_.outstanding() > 0 ? now + timeout() : never;
    if (timer_ != never && rtt_.has_sample() && is_established() && state_ < RecoveryState::recovery &&
        probe_end_ == 0 && board_.sacked() == 0) {
        // RFC 8985, section 7.2. The ACK of a single segment may be delayed.
        timer_ = std::min(
            timer_, now + 2 * rtt_.smoothed() +
                        (board_.outstanding() == 1 || expects_late_ack_ ? RttEstimator::least_timeout
                                                                        : std::chrono::milliseconds{2}));
        timer_kind_ = Timer::loss_probe;
    }
}

[[gnu::noinline]] void TcpSender::expire_timer(Time now) {
    const Timer kind = timer_kind_;
    if (kind == Timer::retransmission) {
        time_out(now);
    } else if (kind == Timer::loss_probe && board_.sacked() == 0) {
        owes_probe_ = true;
        probe_end_ = board_.next();
    }
    arm_timer(now);
    if (kind == Timer::reordering) {
        AckSample sample{now};
        sample.smoothed_rtt = rtt_.smoothed();
        detect_losses(sample);
        sample.in_flight = board_.in_flight();
        if (is_reducing() && !settings_.congestion->owns_window) {
            reduce_proportionally(sample, false);
        }
    }
}

void TcpSender::time_out(Time now) {
    ++record_.timeouts;
    if (backoff_++ == 0) {
        timed_out_at_ = now;
        // A timeout after an earlier one has been repaired in part is a new sign of congestion.
        state_ = state_ == RecoveryState::timeout ? RecoveryState::open : state_;
    }
    begin_reduction(RecoveryState::timeout, true);
    congestion_->on_timeout();
    board_.time_out(now);
    window_.cwnd = board_.in_flight() + 1;
}

std::uint64_t TcpSender::next_end() const {
    if (board_.next() == 0) {
        return 1;
    }
    const std::uint64_t end = std::min(written_, board_.next() + mss_);
    // The FIN goes with the last data.
    return end == fin_ ? end + 1 : end;
}

/// Whether the capture sent the next segment with as much in flight. The windows follow, so that they are
/// what the first loss reduces. A receive window that the user has set still holds.
bool TcpSender::keeps_captured_pace() {
    const std::uint64_t flight = next_end() - board_.acknowledged();
    if (!has_new_data() || !keeper_.allows(next_end(), flight) ||
        !(settings_.grows_window || may_send_new())) {
        return false;
    }
    window_.cwnd = std::max(window_.cwnd, board_.in_flight() + 1.0);
    receive_window_.open_to(flight);
    return true;
}

void TcpSender::note_limit(bool is_window) {
    if (is_window || board_.acknowledged() >= usage_until_ ||
        (!was_window_limited_ && board_.outstanding() > most_outstanding_)) {
        was_window_limited_ = is_window;
        most_outstanding_ = board_.outstanding();
        usage_until_ = board_.next();
    }
}

void TcpSender::stamp(Time now, ByteRange sequence, Segment& segment) {
    segment.sequence = sequence;
    segment.ack_timing = keeper_.send(sequence.end, 2);
    expects_late_ack_ = segment.ack_timing == AckTiming::later;
    segment.fin = sequence.end == fin_ + 1 && is_closing();
    record_.retransmitted += segment.is_retransmission ? 1 : 0;
    ++prr_out_;
    last_sent_ = now;
    note_limit(board_.in_flight() + 1 > window_.cwnd);
    // The timeout runs from the first segment's last transmission, and the probe's timer from the latest new
    // data.
    const bool resends_first = sequence.begin == board_.acknowledged() && timer_kind_ != Timer::reordering;
    if (timer_ == never || resends_first || timer_kind_ == Timer::loss_probe) {
        arm_timer(now);
    }
}

bool TcpSender::next_segment(Time now, Segment& segment) {
    if (now >= timer_) [[unlikely]] {
        expire_timer(now);
    }
    pacer_.forget_wake_time();
    if (std::exchange(owes_probe_, false)) [[unlikely]] {
        segment.is_retransmission = !may_send_new();
        probe_resent_at_ = segment.is_retransmission ? now : never;
        stamp(now, segment.is_retransmission ? board_.resend_last(now) : board_.send_new(now, next_end()),
              segment);
        probe_end_ = board_.next();
        return true;
    }
    const bool is_as_captured = keeps_captured_pace();
    if (board_.in_flight() + 1 > window_.cwnd) {
        return false;
    }
    if (board_.lost() == 0 && !is_as_captured && !may_send_new()) {
        if (!has_new_data()) {
            board_.note_application_limit();
        }
        return false;
    }
    if (!(is_as_captured && keeper_.keeps_spacing()) && pacer_.holds_back(now, window_.pacing_per_ns)) {
        return false;
    }
    segment.is_retransmission = board_.lost() > 0;
    stamp(now, segment.is_retransmission ? board_.resend_lost(now) : board_.send_new(now, next_end()),
          segment);
    return true;
}

}  // namespace tracequeue
