// The end of a replay: what FlowSockets does after the last packet of the schedule.

#include <algorithm>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/replay/flow_sockets.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// After each repetition of the closing notice. They grow, so that one finds room in a router's queue that
/// the replay has left full.
constexpr std::array<Time, 6> closing_pauses{5ms, 15ms, 30ms, 50ms, 100ms, 0ms};

constexpr Time longest_queue_wait = 10s;
constexpr Time longest_telling = 5s;
constexpr int most_checks = 5;

}  // namespace

template <typename Condition>
void FlowSockets::read_while(Time longest, Condition is_waiting) {
    const Time deadline = monotonic_now() + longest;
    for (read(Time::zero()); is_waiting() && monotonic_now() < deadline;) {
        read(std::min<Time>(deadline - monotonic_now(), 1ms));
    }
}

std::uint64_t FlowSockets::queued_bytes() const {
    std::uint64_t bytes = 0;
    for (const Channel& flow : flows_) {
        bytes += flow.watch.is_waiting() ? flow.sender.queued_bytes() : 0;
    }
    return bytes;
}

void FlowSockets::wait_for_own_queue() {
    constexpr Time step = 500ms;
    const Time began = monotonic_now();
    for (auto steps_left = static_cast<std::uint64_t>(longest_queue_wait / step); steps_left-- > 0;) {
        const std::uint64_t before = queued_bytes();
        read_while(step, [this] { return queued_bytes() > 0; });
        const std::uint64_t after = queued_bytes();
        const bool ends_in_time = after < before && (before - after) * steps_left >= after;
        if (after == 0 || !ends_in_time || interrupt_requested()) {
            break;
        }
    }
    // Some queues, such as netem, hold packets without charging the socket for them.
    double longest_stay_ns = 0;
    for (const Channel& flow : flows_) {
        longest_stay_ns = std::max(longest_stay_ns, flow.watch.delays().max());
    }
    read_while(std::min<Time>(from_ns(2 * longest_stay_ns) + 20ms, 2s) - (monotonic_now() - began), [this] {
        return std::ranges::any_of(flows_, [](const Channel& flow) { return flow.watch.is_waiting(); });
    });
}

void FlowSockets::count_own_queue(Time start) {
    LogHistogram delays;
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        Channel& flow = flows_[i];
        const bool is_empty = flow.sender.queued_bytes() == 0;
        for (std::size_t port = 0; port < flow.sender.sockets().size(); ++port) {
            read_reports(i, port);
        }
        report_.queue_unwatched =
            report_.queue_unwatched || (flow.watch.is_waiting() && !flow.watch.works() && is_empty);
        flow.watch.finish(is_empty);
        const SendQueueWatch::Counts& own = flow.watch.counts();
        SendCounts& counts = report_.flows[i].counts;
        counts.sent -= own.dropped;
        counts.sent_bytes -= own.dropped_bytes;
        counts.skipped += own.dropped;
        counts.queue_drops += own.dropped;
        counts.still_queued = own.still_queued;
        flow.sender.set_held_counts(own.dropped, own.delayed + own.still_queued + flow.maybe_delayed);
        if ((!flow.is_direct || meter_) && flow.watch.works()) {
            delays.merge(flow.watch.delays());
            report_.achieved_span = std::max(report_.achieved_span, flow.watch.last_departure() - start);
        }
    }
    report_.queue_delay = seconds_of(delays);
}

void FlowSockets::tell_of_held_probes() {
    // Half the replay's own rate is one that the path is likely to carry.
    std::uint64_t sent_bytes = 1;
    for (const ReplayedFlow& flow : report_.flows) {
        sent_bytes += flow.counts.sent_bytes;
    }
    const double gap_ns =
        2 * longest_notice_bytes * to_ns(report_.achieved_span) / static_cast<double>(sent_bytes);
    const Time gap = std::clamp<Time>(from_ns(gap_ns), 100us, 20ms);
    const Time give_up = monotonic_now() + (interrupt_requested() ? longest_telling / 10 : longest_telling);
    // Each goes twice, since the path may lose one.
    for (std::size_t turn = 0; turn < 2 * flows_.size(); ++turn) {
        Channel& flow = flows_[turn % flows_.size()];
        const std::deque<HeldProbe>& held = flow.watch.held();
        const std::size_t most =
            flow.sender.held_per_notice(report_.mtu - options_.to.front().header_bytes());
        for (auto next = held.begin(); next != held.end() && monotonic_now() < give_up;) {
            const auto end = next + std::min(static_cast<std::ptrdiff_t>(most), held.end() - next);
            if (flow.sender.queued_bytes() == 0 &&
                flow.sender.notify(ProbeKind::alive, wall_now(), {next, end})) {
                ++report_.notices;
                next = end;
            }
            sleep_on({}, gap);
        }
    }
}

void FlowSockets::wait_for_answers(RoundTripMeter& meter) {
    const auto patience = [&](Time least) { return std::max(least, 2 * meter.longest_seen()); };
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        for (const auto& [sequence, delay] : flows_[i].watch.held()) {
            if (delay == never) {
                meter.never_left(i, sequence);
            }
        }
    }
    const auto any_missing = [&] {
        count_own_drops(meter);
        return !meter.all_answered();
    };
    if (report_.ended != "no-answer") {
        read_while(patience(options_.timeout), [&] { return any_missing() && !interrupt_requested(); });
        // Repeated answers may still come, and after an interrupt those that are on their way.
        read_while(std::min<Time>(patience(50ms), 1s), [] { return true; });
    }
    count_own_drops(meter);
    for (int round = 0; round < most_checks && options_.notices && meter.needs_checks(); ++round) {
        for (std::size_t i = 0; i < flows_.size(); ++i) {
            if (const std::optional<StampProbe> check = meter.next_check(i, ntp_timestamp(wall_now()))) {
                sender(i).send_check(*check) ? void(++report_.notices) : meter.check_was_not_sent(i);
            }
        }
        read_while(std::min(patience(200ms), options_.timeout), [&] { return meter.needs_checks(); });
    }
}

void FlowSockets::close(Time start) {
    wait_for_own_queue();
    count_own_queue(start);
    if (meter_) {
        wait_for_answers(*meter_);
        std::vector<RoundTrips> measured = meter_->finish(to_seconds(report_.achieved_span));
        for (std::size_t i = 0; i < measured.size(); ++i) {
            measured[i].result.name = report_.flows[i].name;
            report_.flows[i].round_trips = std::move(measured[i]);
        }
    } else if (options_.notices) {
        // A sink may well have gone by the time that the closing notice is repeated, so no more is read.
        tell_of_held_probes();
        repeat_notice(ProbeKind::closing, closing_pauses);
    }
}

}  // namespace tracequeue
