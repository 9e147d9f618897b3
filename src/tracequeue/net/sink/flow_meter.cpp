#include "tracequeue/net/sink/flow_meter.hpp"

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
      joined_late_(first.sequence > 0) {}

/// A datagram shows that `count` probes were sent before it.
void FlowMeter::learn_sent(std::uint64_t count, const Datagram& datagram) {
    if (count >= known_sent_) {
        const std::uint32_t drops = datagram.drops_before - std::exchange(drops_seen_, datagram.drops_before);
        suspected_ += std::min<std::uint64_t>(count - known_sent_, drops);
        known_sent_ = count;
    }
}

void FlowMeter::take_notice(const Probe& probe, const FlowNotice& notice, const Datagram& datagram) {
    if (!notice.name.empty()) {
        flow_.result.name = printable(notice.name);
    }
    flow_.dscp_sent = notice.dscp;
    flow_.closed = flow_.closed || probe.kind == ProbeKind::closing;
    overhead_ = notice.overhead;
    learn_sent(probe.sequence, datagram);
}

std::uint64_t FlowMeter::sequence_of(const Probe& probe) const {
    constexpr std::int64_t largest = std::int64_t{1} << 62U;
    const std::int64_t whole =
        unwrap(probe.sequence, probe_sequence_bits, static_cast<std::int64_t>(known_sent_));
    return whole < 0 || whole > largest ? probe.sequence : static_cast<std::uint64_t>(whole);
}

SequenceTracker::Order FlowMeter::take_data(std::uint64_t sequence, const Datagram& datagram, Time time,
                                            double delay_ns) {
    using Order = SequenceTracker::Order;
    const Order order = sequences_.add(sequence);
    if (order == Order::duplicate || order == Order::too_late) {
        ++(order == Order::duplicate ? flow_.duplicates : flow_.too_late);
        return order;
    }
    learn_sent(sequence, datagram);
    known_sent_ = std::max(known_sent_, sequence + 1);
    ++flow_.result.delivered;
    flow_.reordered += order == Order::reordered ? 1 : 0;
    flow_.dscp_received = datagram.traffic_class >> 2U;
    throughput_.add(time, datagram.size);
    if (last_delay_ns_) {
        const double change_s = std::abs(delay_ns - *last_delay_ns_) / ns_per_second;
        flow_.rfc3550_jitter_s += (change_s - flow_.rfc3550_jitter_s) / 16;
        flow_.most_rfc3550_jitter_s = std::max(flow_.most_rfc3550_jitter_s, flow_.rfc3550_jitter_s);
    }
    last_delay_ns_ = delay_ns;
    return order;
}

MeasuredFlow FlowMeter::finish(std::uint64_t socket_drops, double span_s) const {
    MeasuredFlow flow = flow_;
    FlowResult& result = flow.result;
    flow.socket_drops = socket_drops;
    flow.bursts = sequences_.bursts(known_sent_);
    flow.throughput = throughput_.points(overhead_);
    result.offered = known_sent_;
    result.dropped = missing() - socket_drops;
    result.loss_probability.value =
        static_cast<double>(result.dropped) / std::max(1.0, static_cast<double>(result.offered));
    if (span_s > 0) {
        result.throughput_pps = static_cast<double>(result.delivered) / span_s;
        result.throughput_bps = bits_per_byte *
                                static_cast<double>(record_.delivered_bytes + result.delivered * overhead_) /
                                span_s;
    }
    result.wait = seconds_of(record_.wait);
    result.delay = seconds_of(record_.sojourn);
    result.jitter = seconds_of(record_.jitter);
    return flow;
}

}  // namespace tracequeue
