#include "tracequeue/net/peer/peer_message.hpp"

#include "tracequeue/net/peer/varints.hpp"

namespace tracequeue {
namespace {

template <typename Coder>
void lay_out_range(Coder& coder, ByteRange& range) {
    std::uint64_t length = range.end - range.begin;
    coder.number(range.begin);
    coder.number(length);
    range.end = range.begin + length;
}

template <typename Coder>
void lay_out_segment(Coder& coder, Segment& segment) {
    auto flags = static_cast<std::uint8_t>(
        segment.sack_blocks | static_cast<unsigned>(segment.ack_timing) << 2U | (segment.fin ? 16U : 0U) |
        (segment.sequence.empty() ? 0U : 32U) | (segment.marks > 0 ? 64U : 0U));
    coder.number(flags);
    segment.sack_blocks = flags & 3U;
    segment.ack_timing = static_cast<AckTiming>(std::min(flags >> 2U & 3U, 2U));
    segment.fin = (flags & 16U) != 0;
    coder.number(segment.ack);
    auto echo = static_cast<std::uint32_t>(segment.echo.count());
    auto delay_us =
        static_cast<std::uint32_t>(std::min<Time::rep>(segment.ack_delay.count() / 1000, UINT32_MAX));
    coder.number(echo);
    coder.number(delay_us);
    segment.echo = Time{echo};
    segment.ack_delay = std::chrono::microseconds{delay_us};
    if ((flags & 32U) != 0) {
        lay_out_range(coder, segment.sequence);
    }
    if ((flags & 64U) != 0) {
        coder.number(segment.marks);
    }
    for (ByteRange& block : std::span(segment.sack).first(segment.sack_blocks)) {
        lay_out_range(coder, block);
    }
}

template <typename Coder>
void lay_out_message(Coder& coder, PeerMessage& message) {
    using Kind = PeerMessage::Kind;
    std::uint32_t first = message.channel.flow << 3U | static_cast<std::uint32_t>(message.kind);
    coder.number(first);
    message.kind = static_cast<Kind>(first & 7U);
    message.channel.flow = first >> 3U;
    if (message.kind > Kind::knock) {
        Time zero{};
        coder.time(message.time, zero);
        coder.number(message.is_playing);
        coder.number(message.has_stopped);
        coder.number(message.index);
        coder.number(message.count);
        std::size_t length = message.bytes.size();
        coder.number(length);
        message.bytes.resize(std::min(length, PeerMessage::part_bytes));
        return;
    }
    coder.number(message.channel.copy);
    coder.number(message.channel.number);
    if (message.kind == Kind::traffic && message.channel.is_connection()) {
        lay_out_segment(coder, message.segment);
    }
}

}  // namespace

void write_peer_message(PeerMessage& message, Bytes& out) {
    VarintWriter writer{out};
    lay_out_message(writer, message);
    out.insert(out.end(), message.bytes.begin(), message.bytes.end());
}

std::optional<PeerMessage> read_peer_message(ByteView bytes) {
    PeerMessage message;
    VarintReader reader{bytes};
    lay_out_message(reader, message);
    if (!reader.is_sound || message.kind > PeerMessage::Kind::part ||
        reader.in.size() < message.bytes.size()) {
        return std::nullopt;
    }
    std::copy_n(reader.in.begin(), message.bytes.size(), message.bytes.begin());
    return message;
}

}  // namespace tracequeue
