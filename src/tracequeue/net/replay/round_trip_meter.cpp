#include "tracequeue/net/replay/round_trip_meter.hpp"

#include <algorithm>
#include <utility>

#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_unsettled_round_trips = 1U << 19U;

}  // namespace

RoundTripMeter::RoundTripMeter(std::size_t flows, std::uint16_t first_session,
                               std::optional<BitRate> link_rate)
    : flows_(flows), link_rate_(link_rate) {
    for (Session& session : flows_) {
        session.identifier = first_session++;
    }
}

LossDirection::Totals RoundTripMeter::Session::totals() const {
    const std::uint64_t answered = counts.result.delivered;
    const std::uint64_t unanswered = sent - answered - std::min(sent - answered, never_left);
    const std::uint64_t dropped_here = std::min(unanswered, socket_drops);
    const std::uint64_t at_end = sent - after_highest;
    return {answered, unanswered - dropped_here, dropped_here, at_end - std::min(at_end, never_left_at_end)};
}

void RoundTripMeter::sent(std::size_t flow, std::uint64_t timestamp, std::uint32_t size, Time at) {
    Session& session = flows_[flow];
    while (!session.probes.empty() &&
           (session.probes.size() == most_probes || at - session.probes.front().left > longest_round_trip)) {
        session.probes.pop_front();
    }
    session.probes.push_back({timestamp, at, size});
    ++session.sent;
}

void RoundTripMeter::departed(std::size_t flow, std::uint64_t first, std::uint32_t count, Time at) {
    Session& session = flows_[flow];
    for (std::uint64_t i = std::max(first, session.oldest()); i < std::min(first + count, session.sent);
         ++i) {
        session.probes[i - session.oldest()].left = at;
    }
}

void RoundTripMeter::never_left(std::size_t flow, std::uint64_t sequence) {
    flows_[flow].never_left_at_end += sequence >= flows_[flow].after_highest ? 1U : 0U;
}

void RoundTripMeter::set_own_drops(std::size_t flow, std::uint64_t probes, std::uint64_t answers) {
    flows_[flow].never_left = probes;
    flows_[flow].socket_drops = answers;
}

std::optional<std::uint64_t> RoundTripMeter::take(std::size_t flow, const Datagram& datagram) {
    Session& session = flows_[flow];
    RoundTrips& counts = session.counts;
    std::optional<StampAnswer> answer = read_stamp_answer(datagram.bytes);
    if (!answer) {
        ++counts.too_short;
        return std::nullopt;
    }
    // The probe's own timestamp proves an answer, so the identifier need not come back.
    answer->probe.session = session.identifier;
    if (const auto check = std::ranges::find(session.checks, answer->probe); check != session.checks.end()) {
        session.direction.take_check(static_cast<std::uint64_t>(check - session.checks.begin()),
                                     check->sequence, answer->sequence);
        return std::nullopt;
    }
    const auto number = static_cast<std::uint64_t>(
        unwrap(answer->probe.sequence, stamp_sequence_bits, static_cast<std::int64_t>(session.sent)));
    if (number < session.oldest()) {
        ++counts.too_late;
        return std::nullopt;
    }
    if (number >= session.sent ||
        session.probes[number - session.oldest()].timestamp != answer->probe.timestamp) {
        ++counts.foreign;
        return std::nullopt;
    }
    session.direction.take(number, answer->sequence);
    SentProbe& probe = session.probes[number - session.oldest()];
    if (std::exchange(probe.answered, true)) {
        ++counts.duplicates;
        return std::nullopt;
    }
    ++counts.result.delivered;
    counts.reordered += number < session.after_highest ? 1U : 0U;
    session.after_highest = std::max(session.after_highest, number + 1);
    measure(flow, probe, *answer, datagram.arrived);
    return number;
}

double RoundTripMeter::without_transmission(const Sample& sample) const {
    return sample.round_trip_ns - (link_rate_ ? sample.size / link_rate_->bytes_per_ns() : 0);
}

void RoundTripMeter::measure(std::size_t flow, const SentProbe& probe, const StampAnswer& answer,
                             Time arrived) {
    Session& session = flows_[flow];
    const Time whole = arrived - probe.left;
    longest_seen_ = std::max(longest_seen_, whole);
    if (answer.reflector_time < Time::zero() || answer.reflector_time > whole) {
        ++session.counts.bad_timestamps;
        session.record.delivered_bytes += probe.size;
        totals_.add(probe.size, to_ns(whole));
        return;
    }
    if (unsettled_.size() == most_unsettled_round_trips) {
        settle_oldest();
    }
    const Sample sample{to_ns(whole - answer.reflector_time), probe.size, static_cast<std::uint32_t>(flow)};
    unsettled_.push_back(sample);
    floor_ns_ = std::min(floor_ns_, without_transmission(sample));
    session.reflector_times.add(to_ns(answer.reflector_time));
    totals_.add(probe.size, sample.round_trip_ns);
}

void RoundTripMeter::settle_oldest() {
    const Sample sample = unsettled_.front();
    unsettled_.pop_front();
    Session& session = flows_[sample.flow];
    session.record.deliver(session.memory, sample.size, without_transmission(sample) - floor_ns_,
                           sample.round_trip_ns);
}

std::optional<StampProbe> RoundTripMeter::next_check(std::size_t flow, std::uint64_t timestamp) {
    Session& session = flows_[flow];
    if (!session.direction.needs_check(session.totals())) {
        return std::nullopt;
    }
    session.checks.push_back({static_cast<std::uint32_t>(session.sent + 1 + session.checks.size()), timestamp,
                              session.identifier});
    return session.checks.back();
}

bool RoundTripMeter::needs_checks() const {
    return std::ranges::any_of(
        flows_, [](const Session& session) { return session.direction.needs_check(session.totals()); });
}

bool RoundTripMeter::all_answered() const {
    return std::ranges::all_of(flows_, [](const Session& session) { return session.totals().lost == 0; });
}

RunningTotals RoundTripMeter::running_totals() {
    totals_.lost = 0;
    for (Session& session : flows_) {
        const std::uint64_t delivered = session.counts.result.delivered;
        const bool silent = std::exchange(session.delivered_a_second_ago, delivered) == delivered;
        const std::uint64_t overdue = std::exchange(session.sent_a_second_ago, session.sent);
        const std::uint64_t missing = std::max(session.after_highest, silent ? overdue : 0) - delivered;
        totals_.lost += missing - std::min(missing, session.never_left + session.socket_drops);
    }
    return totals_;
}

std::vector<RoundTrips> RoundTripMeter::finish(double span_s) {
    while (!unsettled_.empty()) {
        settle_oldest();
    }
    std::vector<RoundTrips> flows;
    for (const Session& session : flows_) {
        const LossDirection::Totals totals = session.totals();
        RoundTrips& flow = flows.emplace_back(session.counts);
        flow.lost = session.direction.split(totals);
        flow.stateful = session.direction.is_stateful();
        flow.socket_drops = totals.socket_drops;
        flow.reflector_time = seconds_of(session.reflector_times);
        flow.result.offered = totals.answered + totals.lost + totals.socket_drops;
        flow.result.dropped = totals.lost;
        summarise(flow.result, session.record, session.record.delivered_bytes, span_s);
    }
    return flows;
}

}  // namespace tracequeue
