#include "tracequeue/net/emulate/ethernet.hpp"

#include <algorithm>
#include <array>
#include <string_view>

#include <netinet/in.h>

namespace tracequeue {
namespace {

using FrameView = std::span<const std::uint8_t>;

std::uint32_t read16(FrameView frame, std::size_t offset) {
    return static_cast<std::uint32_t>(frame[offset] << 8U | frame[offset + 1]);
}

void write16(Bytes& frame, std::size_t offset, std::size_t value) {
    frame[offset] = static_cast<std::uint8_t>(value >> 8U);
    frame[offset + 1] = static_cast<std::uint8_t>(value);
}

/// Offsets in a frame that holds an IP header.
struct Layers {
    bool ipv6;
    std::size_t ip;
    std::size_t transport;
    std::size_t end;    ///< Before any padding.
    unsigned protocol;  ///< 0 for a fragment.

    [[nodiscard]] std::size_t checksum() const { return transport + (protocol == IPPROTO_TCP ? 16 : 6); }

    [[nodiscard]] std::uint32_t pseudo_header_sum(FrameView frame) const {
        return checksum_of(ipv6 ? frame.subspan(ip + 8, 32) : frame.subspan(ip + 12, 8),
                           protocol + end - transport);
    }

    void finish_checksum(Bytes& frame) const {
        write16(frame, checksum(), 0);
        const std::uint32_t sum =
            checksum_of(FrameView(frame).subspan(transport, end - transport), pseudo_header_sum(frame));
        write16(frame, checksum(), protocol == IPPROTO_UDP ? udp_checksum_field(sum) : ~sum);
    }
};

std::optional<Layers> layers_of(FrameView frame) {
    std::size_t type = 12;
    while (type + 2 <= frame.size() && (read16(frame, type) == 0x8100 || read16(frame, type) == 0x88a8)) {
        type += 4;
    }
    const std::size_t ip = type + 2;
    if (ip + 20 <= frame.size() && read16(frame, type) == 0x0800) {
        const bool fragment = (read16(frame, ip + 6) & 0x3fffU) != 0;
        const std::size_t header = std::max(20U, 4U * (frame[ip] & 0xfU));
        return Layers{false, ip, ip + header, ip + read16(frame, ip + 2), fragment ? 0U : frame[ip + 9]};
    }
    if (ip + 40 <= frame.size() && read16(frame, type) == 0x86dd) {
        return Layers{true, ip, ip + 40, ip + 40 + read16(frame, ip + 4), frame[ip + 6]};
    }
    return std::nullopt;
}

std::vector<Bytes> cut_segment(FrameView frame, const Layers& whole, std::size_t data, std::size_t mtu) {
    constexpr unsigned fin_and_push = 0x09;
    constexpr unsigned window_reduced = 0x80;
    const std::size_t most_data = mtu - (data - whole.ip);
    const std::size_t sequence =
        read16(frame, whole.transport + 4) << 16U | read16(frame, whole.transport + 6);
    std::vector<Bytes> pieces;
    for (std::size_t from = data; from < whole.end; from += most_data) {
        const std::size_t count = std::min(most_data, whole.end - from);
        Layers layers = whole;
        layers.end = data + count;
        Bytes piece(layers.end);
        std::ranges::copy(frame.subspan(from, count),
                          std::ranges::copy(frame.first(data), piece.begin()).out);
        if (whole.ipv6) {
            write16(piece, whole.ip + 4, layers.end - whole.transport);
        } else {
            write16(piece, whole.ip + 2, layers.end - whole.ip);
            write16(piece, whole.ip + 4, read16(frame, whole.ip + 4) + pieces.size());
            write16(piece, whole.ip + 10, 0);
            write16(piece, whole.ip + 10,
                    ~checksum_of(FrameView(piece).subspan(whole.ip, whole.transport - whole.ip)));
        }
        write16(piece, whole.transport + 4, (sequence + from - data) >> 16U);
        write16(piece, whole.transport + 6, sequence + from - data);
        const unsigned cleared =
            (from + count < whole.end ? fin_and_push : 0) | (from > data ? window_reduced : 0);
        piece[whole.transport + 13] &= static_cast<std::uint8_t>(~cleared);
        layers.finish_checksum(piece);
        pieces.push_back(std::move(piece));
    }
    return pieces;
}

/// Fragments after the first have no ports, so no fragment's are used: a datagram's parts stay together.
std::uint32_t flow_identity_of(FrameView frame, const Layers& layers) {
    std::array<char, 37> tuple{static_cast<char>(layers.protocol)};
    const FrameView addresses =
        layers.ipv6 ? frame.subspan(layers.ip + 8, 32) : frame.subspan(layers.ip + 12, 8);
    const bool has_ports = (layers.protocol == IPPROTO_TCP || layers.protocol == IPPROTO_UDP) &&
                           layers.transport + 4 <= frame.size();
    std::memcpy(&tuple[5], addresses.data(), addresses.size());
    if (has_ports) {
        std::memcpy(&tuple[1], &frame[layers.transport], 4);
    }
    return static_cast<std::uint32_t>(std::hash<std::string_view>{}({tuple.data(), tuple.size()}));
}

}  // namespace

LivePacket packet_of_frame(Bytes frame, Time arrived, bool returning) {
    const std::optional<Layers> layers = layers_of(frame);
    const auto size = static_cast<std::uint32_t>(frame.size());
    const std::uint8_t traffic_class = traffic_class_of(frame);
    const std::uint32_t flow = layers ? flow_identity_of(frame, *layers) : 0;
    return {std::move(frame), size, arrived, returning, traffic_class, 0, flow, true};
}

Bytes udp_frame(const Endpoint& from, const Endpoint& to, const LivePacket& datagram) {
    const UdpHeaders headers(from, to, datagram.traffic_class);
    Bytes frame(headers.size() + datagram.bytes.size());
    std::ranges::copy(datagram.bytes, frame.data() + headers.size());
    headers.write(frame, 0);
    return frame;
}

void mark_congestion(LivePacket& packet) {
    constexpr unsigned congestion_experienced = 3;
    packet.traffic_class |= congestion_experienced;
    const std::optional<Layers> layers = packet.is_frame ? layers_of(packet.bytes) : std::nullopt;
    if (!layers) {
        return;
    }
    const std::uint32_t before = read16(packet.bytes, layers->ip);
    const std::uint32_t after = before | congestion_experienced << (layers->ipv6 ? 4U : 0U);
    write16(packet.bytes, layers->ip, after);
    if (!layers->ipv6) {
        // Equation 3 of RFC 1624, which leaves a wrong checksum wrong.
        const std::uint32_t old_sum = read16(packet.bytes, layers->ip + 10) ^ 0xffffU;
        write16(packet.bytes, layers->ip + 10, ~checksum_of({}, old_sum + (before ^ 0xffffU) + after));
    }
}

std::optional<Ipv4Summary> ipv4_summary_of(FrameView frame) {
    const std::optional<Layers> layers = layers_of(frame);
    if (!layers || layers->ipv6) {
        return std::nullopt;
    }
    Ipv4Summary summary{WireField{layers->ip + 12, 4}.get<std::uint32_t>(frame),
                        WireField{layers->ip + 16, 4}.get<std::uint32_t>(frame), frame[layers->ip + 9]};
    const bool is_tcp = summary.protocol == IPPROTO_TCP;
    const bool has_transport_header = (read16(frame, layers->ip + 6) & 0x1fffU) == 0 &&
                                      layers->transport + (is_tcp ? 20 : 8) <= frame.size();
    if (has_transport_header && (is_tcp || summary.protocol == IPPROTO_UDP)) {
        constexpr unsigned syn = 0x02;
        constexpr unsigned ack = 0x10;
        summary.source_port = static_cast<std::uint16_t>(read16(frame, layers->transport));
        summary.destination_port = static_cast<std::uint16_t>(read16(frame, layers->transport + 2));
        summary.opens_connection = is_tcp && (frame[layers->transport + 13] & (syn | ack)) == syn;
    }
    return summary;
}

std::uint8_t traffic_class_of(FrameView frame) {
    const std::optional<Layers> layers = layers_of(frame);
    return static_cast<std::uint8_t>(layers ? read16(frame, layers->ip) >> (layers->ipv6 ? 4U : 0U) : 0U);
}

std::vector<Bytes> wire_frames(FrameView frame, std::uint32_t mtu) {
    const std::optional<Layers> layers = layers_of(frame);
    const bool has_checksum = layers &&
                              (layers->protocol == IPPROTO_TCP || layers->protocol == IPPROTO_UDP) &&
                              layers->checksum() + 2 <= layers->end && layers->end <= frame.size();
    if (has_checksum && layers->protocol == IPPROTO_TCP && layers->end - layers->ip > mtu) {
        const std::size_t data = layers->transport + 4U * (frame[layers->transport + 12] >> 4U);
        if (data >= layers->transport + 20 && data - layers->ip < mtu) {
            return cut_segment(frame, *layers, data, mtu);
        }
    }
    std::vector<Bytes> frames(1);
    frames.front().assign(frame.begin(), frame.end());
    // The kernel begins a checksum with the sum of the pseudo-header.
    if (has_checksum && read16(frame, layers->checksum()) == layers->pseudo_header_sum(frame)) {
        layers->finish_checksum(frames.front());
    }
    return frames;
}

}  // namespace tracequeue
