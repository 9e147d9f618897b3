#include "tracequeue/net/peer/end_log.hpp"

#include "tracequeue/net/peer/varints.hpp"

namespace tracequeue {
namespace {

template <typename Coder>
void lay_out_histogram(Coder& coder, LogHistogram& histogram) {
    std::vector<std::pair<Time, std::uint64_t>> filled;
    for (const auto [count, sum] : histogram.bins()) {
        if (count > 0) {
            filled.emplace_back(from_ns(sum / count), static_cast<std::uint64_t>(count));
        }
    }
    histogram = {};
    Time last{};
    coder.list(filled, [&](auto& bin) {
        coder.time(bin.first, last);
        coder.number(bin.second);
        histogram.add(to_ns(std::chrono::abs(bin.first)), static_cast<double>(bin.second));
    });
}

template <typename Coder>
void lay_out_log(Coder& coder, EndLog& log) {
    const auto numbers = [&](auto&... fields) { (coder.number(fields), ...); };
    Time last{};
    coder.list(log.sent, [&](EndLog::Sent& sent) {
        std::uint32_t flow = sent.flow + 1;
        std::uint32_t tag = std::uint32_t{sent.tag.conversation} << 1U | sent.tag.sender;
        coder.time(sent.at, last);
        numbers(sent.size, flow, sent.copy, sent.stream, tag);
        sent.flow = flow - 1;
        sent.tag = {};
        sent.tag.conversation = (tag / 2) & 0x7fff'ffffU;
        sent.tag.sender = tag & 1U;
    });
    coder.list(log.arrived, [&](Time& at) {
        bool has_come = at != never;
        numbers(has_come);
        if (has_come) {
            coder.time(at, last);
        } else {
            at = never;
        }
    });
    coder.list(log.connections, [&](EndLog::Connection& one) {
        numbers(one.channel.flow, one.channel.copy, one.channel.number);
        coder.time(one.opened, last);
    });
    coder.list(log.events, [&](EndLog::Event& event) {
        coder.time(event.at, last);
        numbers(event.connection, event.bytes);
    });
    coder.list(log.transports, [&](TransportRecord& one) {
        numbers(one.retransmitted, one.marked, one.timeouts, one.acks, one.acks_at_receive_window);
        lay_out_histogram(coder, one.round_trip);
    });
    coder.time(log.start, last);
    numbers(log.clock, log.send_drops, log.rate_drops, log.socket_drops, log.padded, log.duplicates);
    lay_out_histogram(coder, log.lateness);
}

}  // namespace

Bytes pack_log(EndLog& log) {
    Bytes bytes;
    VarintWriter writer{bytes};
    lay_out_log(writer, log);
    return bytes;
}

std::optional<EndLog> unpack_log(ByteView bytes) {
    EndLog log;
    VarintReader reader{bytes};
    lay_out_log(reader, log);
    return reader.is_sound && reader.in.empty() ? std::optional(std::move(log)) : std::nullopt;
}

}  // namespace tracequeue
