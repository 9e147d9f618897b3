#include "tracequeue/net/sink/flow_meter.hpp"

#include <map>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {

void ThroughputSeries::add(Time time, std::uint32_t payload_bytes) {
    time = std::max(time, Time::zero());
    while (static_cast<std::size_t>(time / interval_) >= most_intervals) {
        std::vector<Amount> halved((amounts_.size() + 1) / 2);
        for (std::size_t i = 0; i < amounts_.size(); ++i) {
            halved[i / 2].packets += amounts_[i].packets;
            halved[i / 2].bytes += amounts_[i].bytes;
        }
        amounts_ = std::move(halved);
        interval_ *= 2;
    }
    const auto index = static_cast<std::size_t>(time / interval_);
    amounts_.resize(std::max(amounts_.size(), index + 1));
    amounts_[index].packets += 1;
    amounts_[index].bytes += payload_bytes;
}

std::vector<ThroughputPoint> ThroughputSeries::points(std::uint32_t overhead) const {
    std::vector<ThroughputPoint> points;
    const double seconds = to_seconds(interval_);
    for (std::size_t i = 0; i < amounts_.size(); ++i) {
        const auto [packets, bytes] = amounts_[i];
        points.push_back({to_seconds(interval_ * static_cast<Time::rep>(i)), packets / seconds,
                          bits_per_byte * (bytes + packets * overhead) / seconds});
    }
    return points;
}

FlowMeter::FlowMeter(const Probe& first, const Datagram& datagram, std::size_t socket)
    : flow_{{fmt::format("{:06x}/{}", first.sender, first.flow)},
            first.sender,
            first.flow,
            datagram.from.text()},
      socket_(socket),
      overhead_(ethernet_header_bytes + datagram.from.header_bytes()),
      lowest_(first.sequence) {}

/// The probes missing before an arrival may be those that the socket has dropped since the last one.
void FlowMeter::suspect_socket(std::uint64_t next_arrival, std::uint32_t drops) {
    if (next_arrival < next_) {
        return;
    }
    const std::uint32_t dropped = drops - std::exchange(drops_seen_, drops);
    suspected_ += std::min<std::uint64_t>(next_arrival - next_, dropped);
    for (std::uint64_t sequence = next_; next_arrival - next_ <= dropped && sequence < next_arrival;
         ++sequence) {
        crossed_.add(sequence);
    }
}

void FlowMeter::take_last_drops(std::uint32_t drops, bool all_its_own) {
    if (all_its_own && !flow_.closed) {
        announced_ = std::max(announced_, next_ + (drops - drops_seen_));
    }
    suspect_socket(numbered(), drops);
}

void FlowMeter::take_notice(const Probe& probe, const FlowNotice& notice) {
    if (!notice.name.empty()) {
        flow_.result.name = printable(notice.name);
    }
    flow_.dscp_sent = notice.dscp;
    flow_.would_react = notice.would_react;
    flow_.closed = flow_.closed || probe.kind == ProbeKind::closing;
    flow_.sender_drops = std::max(flow_.sender_drops, notice.dropped);
    overhead_ = notice.overhead;
    lowest_ = std::min(lowest_, probe.sequence);
    announced_ = std::max(announced_, probe.sequence);
    announced_delays_ = std::max(announced_delays_, notice.delayed);
}

bool FlowMeter::take_held(const HeldProbe& held) {
    const std::uint64_t sequence = sequence_of(held.sequence);
    return sequence < numbered() && stays_.emplace(sequence, held.delay).second;
}

double FlowMeter::take_out_stay_ns(std::uint64_t sequence) {
    const auto stay = stays_.find(sequence);
    if (stay == stays_.end() || stay->second == never) {
        return 0;
    }
    const double stay_ns = to_ns(stay->second);
    stays_.erase(stay);
    stays_taken_out_.add(stay_ns);
    return stay_ns;
}

std::uint64_t FlowMeter::sequence_of(std::uint64_t low_bits) const {
    constexpr std::int64_t largest = std::int64_t{1} << 62U;
    const std::int64_t whole = unwrap(low_bits, probe_sequence_bits, static_cast<std::int64_t>(numbered()));
    return whole < 0 || whole > largest ? low_bits : static_cast<std::uint64_t>(whole);
}

SequenceTracker::Order FlowMeter::take_data(std::uint64_t sequence, const Datagram& datagram, Time time) {
    using Order = SequenceTracker::Order;
    const Order order = sequences_.add(sequence);
    if (order == Order::duplicate || order == Order::too_late) {
        ++(order == Order::duplicate ? flow_.duplicates : flow_.too_late);
        return order;
    }
    suspect_socket(sequence, datagram.drops_before);
    crossed_.add(sequence);
    lowest_ = std::min(lowest_, sequence);
    next_ = std::max(next_, sequence + 1);
    ++flow_.result.delivered;
    flow_.reordered += order == Order::reordered ? 1 : 0;
    flow_.dscp_received = datagram.traffic_class >> 2U;
    throughput_.add(time, datagram.size);
    return order;
}

void FlowMeter::settle(std::uint32_t payload_bytes, double wait_ns, double delay_ns, double transit_ns) {
    record_.deliver(memory_, payload_bytes, wait_ns, delay_ns);
    if (last_delay_ns_) {
        const double change_s = std::abs(transit_ns - *last_delay_ns_) / ns_per_second;
        flow_.rfc3550_jitter_s += (change_s - flow_.rfc3550_jitter_s) / 16;
        flow_.most_rfc3550_jitter_s = std::max(flow_.most_rfc3550_jitter_s, flow_.rfc3550_jitter_s);
    }
    last_delay_ns_ = transit_ns;
}

MeasuredFlow FlowMeter::finish(std::uint64_t socket_drops, double span_s) const {
    MeasuredFlow flow = flow_;
    FlowResult& result = flow.result;
    flow.socket_drops = socket_drops;
    flow.sender_drops = sender_drops();
    flow.throughput = throughput_.points(overhead_);
    result.offered = numbered() - flow.sender_drops;
    result.dropped = missing() - socket_drops;
    summarise(result, record_, record_.delivered_bytes + result.delivered * overhead_, span_s);

    // What either host dropped is no burst of loss, and what was lost needs no correction of its delay.
    SequenceTracker accounted = crossed_;
    auto explained = static_cast<std::uint64_t>(stays_taken_out_.total().count);
    for (const auto& [sequence, stay] : std::map(stays_.begin(), stays_.end())) {
        if (stay == never) {
            accounted.add(sequence);
        } else if (sequences_.is_missing(sequence)) {
            ++explained;
        }
    }
    flow.bursts = accounted.bursts(numbered());
    flow.sender_delay = seconds_of(stays_taken_out_);
    flow.sender_delays_unknown = announced_delays_ - std::min(announced_delays_, explained);
    return flow;
}

}  // namespace tracequeue
