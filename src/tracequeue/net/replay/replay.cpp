#include "tracequeue/net/replay/replay.hpp"

#include <algorithm>
#include <cerrno>
#include <random>
#include <utility>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/probe/framing.hpp"
#include "tracequeue/net/replay/probe_sender.hpp"
#include "tracequeue/net/replay/replay_verdict.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A batch shares one send time, so a long one would blur the delays that a sink measures.
constexpr std::size_t paced_batch = 16;

constexpr Time alive_interval = 2s;
constexpr Time rehearsal_lead = 8us;

// Pauses after each repetition of a notice. The opening ones also give ARP time to finish; the closing ones
// grow, so that one finds room in a queue that the replay has left full.
constexpr std::array<Time, 2> opening_pauses{10ms, 10ms};
constexpr std::array<Time, 6> closing_pauses{5ms, 15ms, 30ms, 50ms, 100ms, 0ms};

class Replayer {
public:
    Replayer(const Scenario& scenario, const ReplayOptions& options, const Progress& progress);

    ReplayReport run() &&;

private:
    void open_flow(std::size_t index);
    void learn_mtu(const UdpSocket& socket);
    void play();
    void advance();
    Time wait_for(Time due);
    void collect(Time now);
    void send_batch(Time now);
    void record_sent(std::size_t first, std::size_t count, Time before, Time after);
    void notify_all(ProbeKind kind);
    void repeat_notice(ProbeKind kind, std::span<const Time> pauses);
    void show_progress(Time now);

    [[nodiscard]] Time elapsed() const { return monotonic_now() - start_; }
    [[nodiscard]] bool must_stop(Time now) const { return now >= stop_ || interrupt_requested(); }

    const Scenario& scenario_;
    const ReplayOptions& options_;
    const Progress& progress_;
    ReplayReport report_;
    std::vector<ProbeSender> senders_;
    SendSchedule schedule_;
    Pacer pacer_;
    Time wall_lead_ = wall_clock_lead();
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

Replayer::Replayer(const Scenario& scenario, const ReplayOptions& options, const Progress& progress)
    : scenario_(scenario),
      options_(options),
      progress_(progress),
      schedule_(scenario, options.tempo),
      // A packet due just before the end may be a little late like any other.
      stop_(options.duration == never || options.top_speed ? options.duration : options.duration + 100ms) {
    report_.sender = std::random_device{}() >> (32 - probe_sender_bits);
    report_.overhead = options.overhead.value_or(ethernet_header_bytes + options.to.at(0).header_bytes());
    report_.mtu = options.mtu;
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        open_flow(i);
    }
}

void Replayer::open_flow(std::size_t index) {
    const Endpoint& to = options_.to[index % options_.to.size()];
    const std::uint8_t dscp = options_.dscps.empty() ? 0 : options_.dscps.at(index);
    const std::string& name = scenario_.flows[index].name;
    UdpSocket socket = UdpSocket::connected_to(
        to, static_cast<std::uint16_t>(options_.source_port == 0 ? 0 : options_.source_port + index));
    learn_mtu(socket);
    report_.flows.push_back({name, socket.local(), to, dscp});
    senders_.emplace_back(std::move(socket),
                          Probe{ProbeKind::data, report_.sender, static_cast<std::uint8_t>(index)},
                          FlowNotice{clock_identity(), static_cast<std::uint16_t>(scenario_.flows.size()),
                                     static_cast<std::uint16_t>(report_.overhead), dscp, name},
                          options_.offload);
}

void Replayer::learn_mtu(const UdpSocket& socket) {
    report_.mtu = std::max(ReplayOptions::least_mtu, std::min(report_.mtu, socket.path_mtu()));
}

void Replayer::notify_all(ProbeKind kind) {
    for (ProbeSender& sender : senders_) {
        if (options_.notices && sender.notify(kind, monotonic_now() + wall_lead_)) {
            ++report_.notices;
        }
    }
}

void Replayer::repeat_notice(ProbeKind kind, std::span<const Time> pauses) {
    for (const Time pause : pauses.first(options_.notices ? pauses.size() : 0)) {
        notify_all(kind);
        sleep_on({}, pause);
    }
}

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

Time Replayer::wait_for(Time due) {
    Time now = elapsed();
    while (due - now > alive_interval + 10ms && !interrupt_requested()) {
        now = pacer_.wait_until(start_ + now + alive_interval) - start_;
        notify_all(ProbeKind::alive);
        show_progress(now);
    }
    if (due - now > 2 * rehearsal_lead && pacer_.wait_until(start_ + due - rehearsal_lead) < start_ + due) {
        senders_[batch_flow_].rehearse(payloads_.front());
    }
    return now >= due ? now : pacer_.wait_until(start_ + due) - start_;
}

/// Fills the batch with the next packet and those of its flow that are due by `now`.
void Replayer::collect(Time now) {
    const std::size_t room = options_.top_speed ? ProbeSender::largest_batch : paced_batch;
    while (next_ && payloads_.size() < room &&
           (payloads_.empty() || (next_->flow == batch_flow_ && (options_.top_speed || next_->due <= now)))) {
        batch_flow_ = next_->flow;
        if (framing_.done()) {
            framing_ = {next_->size, report_.overhead, report_.mtu - options_.to.front().header_bytes()};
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
        if (!options_.top_speed) {
            lateness_.add(to_ns(report_.achieved_span - dues_[first + i]));
        }
    }
}

void Replayer::send_batch(Time now) {
    ProbeSender& sender = senders_[batch_flow_];
    SendCounts& counts = report_.flows[batch_flow_].counts;
    for (std::size_t done = 0; done < payloads_.size();) {
        const auto outcome = sender.send(std::span(payloads_).subspan(done), start_ + now + wall_lead_);
        const bool full = outcome.error == EAGAIN || outcome.error == ENOBUFS;
        if (outcome.sent > 0) {
            record_sent(done, outcome.sent, now, elapsed());
            done += outcome.sent;
        } else if (full && options_.top_speed && !must_stop(now)) {
            pollfd writable{sender.socket().descriptor(), POLLOUT, 0};
            sleep_on({&writable, 1}, 10ms);
        } else if (full) {
            // Waiting would move this packet and all behind it, and so change the traffic unseen.
            ++counts.skipped;
            ++done;
        } else {
            last_error_ = outcome.error;
            learn_mtu(sender.socket());
            ++counts.failed;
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
    if (progress_ && now - shown_ > 200ms) {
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
        if (must_stop(now)) {
            report_.ended = "duration";
            return;
        }
        if (next_ && next_->due <= now) {
            collect(now);
            now = elapsed();
        }
        send_batch(now);
        show_progress(now);
    }
}

ReplayReport Replayer::run() && {
    const Stopwatch stopwatch;
    repeat_notice(ProbeKind::opening, opening_pauses);
    play();
    const bool cut_short = !payloads_.empty() && !options_.top_speed && !interrupt_requested();
    if (interrupt_requested()) {
        report_.ended = "interrupted";
    }
    repeat_notice(ProbeKind::closing, closing_pauses);
    for (std::size_t i = 0; i < senders_.size(); ++i) {
        report_.total += report_.flows[i].counts;
        report_.refusals += senders_[i].refusals();
    }
    report_.lateness = seconds_of(lateness_);
    report_.gaps_shortened = schedule_.gaps_shortened();
    report_.elapsed_s = stopwatch.seconds();
    judge_replay(report_, last_error_, cut_short);
    return std::move(report_);
}

}  // namespace

ReplayReport replay(const Scenario& scenario, const ReplayOptions& options, const Progress& progress) {
    check_replay(scenario, options);
    return Replayer(scenario, options, progress).run();
}

}  // namespace tracequeue
