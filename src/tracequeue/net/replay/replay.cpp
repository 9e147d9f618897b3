#include "tracequeue/net/replay/replay.hpp"

#include <algorithm>
#include <cerrno>
#include <random>
#include <utility>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/probe/framing.hpp"
#include "tracequeue/net/replay/flow_sockets.hpp"
#include "tracequeue/net/replay/replay_verdict.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A batch shares one send time, so a long one would blur the delays that a sink measures.
constexpr std::size_t paced_batch = 16;

constexpr Time alive_interval = 2s;
constexpr Time rehearsal_lead = 8us;

/// Reading stops so long before a deadline, to be done by then.
constexpr Time reading_lead = 40us;

constexpr Time progress_interval = 200ms;

class Replayer {
public:
    Replayer(const Scenario& scenario, const ReplayOptions& options, const Progress& progress);

    ReplayReport run() &&;

private:
    void play();
    void advance();
    Time wait_for(Time due);
    void collect(Time now);
    void send_batch(Time now);
    void record_sent(std::size_t first, std::size_t count, Time before, Time after);
    void show_progress(Time now);

    [[nodiscard]] Time elapsed() const { return monotonic_now() - start_; }
    [[nodiscard]] std::string_view reason_to_stop(Time now) const;

    const Scenario& scenario_;
    const ReplayOptions& options_;
    const Progress& progress_;
    ReplayReport report_;
    FlowSockets sockets_;
    SendSchedule schedule_;
    Pacer pacer_;
    StatusTicker ticker_;
    RunningTotals totals_;
    Time start_{};
    Time stop_;
    Time shown_{};
    LogHistogram lateness_;
    int last_error_ = 0;

    std::optional<SendSchedule::Entry> next_;  ///< The packet that `framing_` is cutting.
    Framing framing_;

    // The datagrams of one flow that are due.
    std::uint32_t batch_flow_ = 0;
    std::vector<std::uint32_t> payloads_;
    std::vector<Time> dues_;
    SendCounts batch_counts_;
};

ReplayReport first_report(const ReplayOptions& options) {
    ReplayReport report;
    report.sender = std::random_device{}() >> (32 - probe_sender_bits);
    report.overhead = options.overhead.value_or(ethernet_header_bytes + options.to.at(0).header_bytes());
    report.mtu = options.mtu;
    return report;
}

Replayer::Replayer(const Scenario& scenario, const ReplayOptions& options, const Progress& progress)
    : scenario_(scenario),
      options_(options),
      progress_(progress),
      report_(first_report(options)),
      sockets_(scenario, options, report_),
      schedule_(scenario, options.tempo),
      ticker_(options.status),
      // A packet due just before the end may be a little late like any other.
      stop_(options.duration == never || options.top_speed ? options.duration : options.duration + 100ms) {}

void Replayer::advance() {
    try {
        next_ = schedule_.next();
    } catch (const Interrupted&) {
        next_.reset();
    }
    if (next_ && !options_.top_speed && next_->due >= options_.duration) {
        next_.reset();
        report_.ended = "duration";
    }
    framing_ = {};
}

/// Returns the time, which is before `due` only if the replay must stop.
Time Replayer::wait_for(Time due) {
    Time now = elapsed();
    for (Time notified = now; due - now > progress_interval + 10ms;) {
        const Time pause_ends = start_ + now + progress_interval;
        sockets_.read_until(pause_ends, pacer_);
        while (monotonic_now() < pause_ends && !interrupt_requested()) {
            sleep_on({}, pause_ends - monotonic_now());
        }
        now = elapsed();
        if (!reason_to_stop(now).empty()) {
            return now;
        }
        if (now - notified >= alive_interval) {
            sockets_.notify_all(ProbeKind::alive);
            notified = now;
        }
        show_progress(now);
    }
    if (due - now > reading_lead) {
        sockets_.read_until(start_ + due - reading_lead, pacer_);
    }
    if (due - now > 2 * rehearsal_lead && pacer_.wait_until(start_ + due - rehearsal_lead) < start_ + due) {
        sockets_.sender(batch_flow_).rehearse(payloads_.front());
    }
    return now >= due ? now : pacer_.wait_until(start_ + due) - start_;
}

std::string_view Replayer::reason_to_stop(Time now) const {
    if (interrupt_requested()) {
        return "interrupted";
    }
    if (start_ + now >= sockets_.answer_deadline()) {
        return "no-answer";
    }
    return now >= stop_ ? "duration" : "";
}

/// Fills the batch with the next packet and those of its flow that are due by `now`.
void Replayer::collect(Time now) {
    const std::size_t room = options_.top_speed ? ProbeSender::largest_batch : paced_batch;
    while (next_ && payloads_.size() < room &&
           (payloads_.empty() ||
            (next_->flow == batch_flow_ && sockets_.sender(batch_flow_).is_on_port_of(next_->conversation) &&
             (options_.top_speed || next_->due <= now)))) {
        batch_flow_ = next_->flow;
        sockets_.sender(batch_flow_).take_port_of(next_->conversation);
        if (framing_.done()) {
            framing_ = {next_->size, report_.overhead, report_.mtu - options_.to.front().header_bytes(),
                        options_.round_trip ? stamp_bytes : probe_bytes};
            batch_counts_.padded += framing_.change() == Framing::Change::padded ? 1U : 0U;
            batch_counts_.trimmed += framing_.change() == Framing::Change::trimmed ? 1U : 0U;
            batch_counts_.split += framing_.change() == Framing::Change::split ? 1U : 0U;
        }
        payloads_.push_back(framing_.next_payload());
        dues_.push_back(next_->due);
        ++batch_counts_.scheduled;
        batch_counts_.scheduled_bytes += payloads_.back() + report_.overhead;
        if (framing_.done()) {
            advance();
        }
    }
}

void Replayer::record_sent(std::size_t first, std::size_t count, Time before, Time after) {
    SendCounts& counts = report_.flows[batch_flow_].counts;
    counts.sent += count;
    for (std::size_t i = 0; i < count; ++i) {
        counts.sent_bytes += payloads_[first + i] + report_.overhead;
        // The kernel works through a batch one datagram after the other.
        report_.achieved_span =
            before + (after - before) * static_cast<Time::rep>(i) / static_cast<Time::rep>(count);
        const double late_ns = options_.top_speed ? 0 : to_ns(report_.achieved_span - dues_[first + i]);
        totals_.add(payloads_[first + i] + report_.overhead, late_ns);
        if (!options_.top_speed) {
            lateness_.add(late_ns);
        }
    }
}

void Replayer::send_batch(Time now) {
    SendCounts& counts = report_.flows[batch_flow_].counts;
    // An empty queue that refuses a packet always will, as a shaper does with one larger than its burst.
    std::size_t tried_on_empty_queue = payloads_.size();
    for (std::size_t done = 0; done < payloads_.size();) {
        const auto outcome = sockets_.send(batch_flow_, std::span(payloads_).subspan(done), start_ + now);
        const bool full = outcome.error == EAGAIN || outcome.error == ENOBUFS;
        if (outcome.sent > 0) {
            record_sent(done, outcome.sent, now, elapsed());
            done += outcome.sent;
        } else if (full && options_.top_speed && done != tried_on_empty_queue &&
                   reason_to_stop(now).empty()) {
            // The kernel does not say when an interface's queue has room again.
            sleep_on({}, 50us);
            sockets_.catch_up(monotonic_now());
            tried_on_empty_queue = sockets_.has_queued_packets() ? payloads_.size() : done;
        } else if (full) {
            // Waiting would move this packet and all behind it, and so change the traffic unseen.
            ++counts.skipped;
            ++(outcome.error == ENOBUFS ? counts.queue_drops : counts.buffer_drops);
            ++totals_.lost;
            ++done;
        } else {
            last_error_ = outcome.error;
            sockets_.learn_mtu(sockets_.sender(batch_flow_).socket());
            ++counts.failed;
            ++totals_.lost;
            ++done;
        }
        now = elapsed();
    }
    counts += std::exchange(batch_counts_, {});
    report_.asked_span = options_.top_speed ? Time::zero() : dues_.back();
    payloads_.clear();
    dues_.clear();
}

void Replayer::show_progress(Time now) {
    if (ticker_.is_due(now)) {
        std::vector<StatusTicker::Traffic> traffic{{totals_, "sent", "dropped here", "late by"}};
        if (const std::optional<RunningTotals> answers = sockets_.answer_totals()) {
            traffic = {{*answers, "", "loss", "round trip"}};
        }
        ticker_.show(now, traffic);
    }
    if (progress_ && now - shown_ > progress_interval) {
        const double planned = options_.tempo.loops == 0 || options_.top_speed
                                   ? to_ns(never)
                                   : static_cast<double>(options_.tempo.loops) * to_ns(scenario_.duration) /
                                         options_.tempo.speed;
        progress_("replay", to_ns(now - shown_) / std::max(1.0, std::min(planned, to_ns(options_.duration))));
        shown_ = now;
    }
}

void Replayer::play() {
    advance();
    start_ = monotonic_now() + (options_.top_speed ? 0ms : 1ms);
    while (next_) {
        // All that can be done before the deadline is, so that only the system call follows it.
        collect(next_->due);
        Time now = options_.top_speed ? elapsed() : wait_for(dues_.front());
        if (sockets_.catch_up(start_ + now)) {
            now = elapsed();
        }
        if (const std::string_view reason = reason_to_stop(now); !reason.empty()) {
            report_.ended = reason;
            return;
        }
        if (next_ && next_->due <= now) {
            collect(now);
            now = elapsed();
        }
        send_batch(now);
        sockets_.keep_reading();
        show_progress(now);
    }
}

ReplayReport Replayer::run() && {
    const Stopwatch stopwatch;
    sockets_.open();
    play();
    const bool cut_short = !payloads_.empty() && !options_.top_speed && report_.ended == "duration";
    if (interrupt_requested()) {
        report_.ended = "interrupted";
    }
    sockets_.close(start_);
    for (const ReplayedFlow& flow : report_.flows) {
        report_.total += flow.counts;
    }
    report_.lateness = seconds_of(lateness_);
    report_.gaps_shortened = schedule_.gaps_shortened();
    report_.elapsed_s = stopwatch.seconds();
    judge_replay(report_, options_, last_error_, cut_short);
    return std::move(report_);
}

}  // namespace

SendCounts& SendCounts::operator+=(const SendCounts& other) {
    for (const auto count : {&SendCounts::scheduled, &SendCounts::sent, &SendCounts::skipped,
                             &SendCounts::failed, &SendCounts::buffer_drops, &SendCounts::queue_drops,
                             &SendCounts::still_queued, &SendCounts::scheduled_bytes, &SendCounts::sent_bytes,
                             &SendCounts::padded, &SendCounts::trimmed, &SendCounts::split}) {
        this->*count += other.*count;
    }
    return *this;
}

ReplayReport replay(const Scenario& scenario, const ReplayOptions& options, const Progress& progress) {
    check_replay(scenario, options);
    return Replayer(scenario, options, progress).run();
}

}  // namespace tracequeue
