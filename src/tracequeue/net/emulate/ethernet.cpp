#include "tracequeue/net/emulate/ethernet.hpp"

#include <algorithm>
#include <array>
#include <string_view>

#include "tracequeue/trace/capture/link_layer.hpp"

namespace tracequeue {
namespace {

void write16(Bytes& frame, std::size_t offset, std::size_t value) {
    WireField{offset, 2}.put(frame, value);
}

/// Offsets in a frame that holds TCP or UDP.
struct Layers {
    Layers(Frame frame, const IpPacket& of)
        : packet(of),
          ip(frame.size() - of.captured.size()),
          transport(ip + of.transport_at),
          end(ip + of.length) {}

    [[nodiscard]] std::size_t checksum() const {
        return transport + (packet.protocol == IpPacket::tcp ? 16 : 6);
    }

    [[nodiscard]] std::uint32_t pseudo_header_sum() const {
        return checksum_of(packet.addresses(), packet.protocol + end - transport);
    }

    void finish_checksum(Bytes& frame) const {
        write16(frame, checksum(), 0);
        const std::uint32_t sum =
            checksum_of(Frame(frame).subspan(transport, end - transport), pseudo_header_sum());
        write16(frame, checksum(), packet.protocol == IpPacket::udp ? udp_checksum_field(sum) : ~sum);
    }

    IpPacket packet;
    std::size_t ip;
    std::size_t transport;
    std::size_t end;  ///< Before any padding.
};

std::vector<Bytes> cut_segment(Frame frame, const Layers& whole, const TcpHeader& tcp, std::size_t mtu) {
    const std::size_t data = whole.end - tcp.payload;
    constexpr unsigned fin_and_push = 0x09;
    constexpr unsigned window_reduced = 0x80;
    const std::size_t most_data = mtu - (data - whole.ip);
    std::vector<Bytes> pieces;
    for (std::size_t from = data; from < whole.end; from += most_data) {
        const std::size_t count = std::min(most_data, whole.end - from);
        Layers layers = whole;
        layers.end = data + count;
        Bytes piece(layers.end);
        std::ranges::copy(frame.subspan(from, count),
                          std::ranges::copy(frame.first(data), piece.begin()).out);
        if (whole.packet.is_v6) {
            write16(piece, whole.ip + 4, layers.end - whole.transport);
        } else {
            write16(piece, whole.ip + 2, layers.end - whole.ip);
            write16(piece, whole.ip + 4, word_at(frame, whole.ip + 4) + pieces.size());
            write16(piece, whole.ip + 10, 0);
            write16(piece, whole.ip + 10,
                    ~checksum_of(Frame(piece).subspan(whole.ip, whole.transport - whole.ip)));
        }
        WireField{whole.transport + 4, 4}.put(piece, tcp.sequence + from - data);
        const unsigned cleared =
            (from + count < whole.end ? fin_and_push : 0) | (from > data ? window_reduced : 0);
        piece[whole.transport + 13] &= static_cast<std::uint8_t>(~cleared);
        layers.finish_checksum(piece);
        pieces.push_back(std::move(piece));
    }
    return pieces;
}

/// Fragments after the first have no ports, so no fragment's are used: a datagram's parts stay together.
std::uint32_t flow_identity_of(const IpPacket& ip) {
    std::array<char, 37> tuple{static_cast<char>(ip.is_fragment ? 0 : ip.protocol)};
    std::memcpy(&tuple[5], ip.addresses().data(), ip.addresses().size());
    if (ip.has_ports && !ip.is_fragment) {
        std::memcpy(&tuple[1], &ip.captured[ip.transport_at], 4);
    }
    return static_cast<std::uint32_t>(std::hash<std::string_view>{}({tuple.data(), tuple.size()}));
}

}  // namespace

IpPacket ip_packet_of(Frame frame) {
    const IpPacket ip = find_ip(as_captured(frame));
    return ip.has_addresses() ? ip : IpPacket();
}

LivePacket packet_of_frame(Bytes frame, Time arrived, bool returning) {
    const IpPacket ip = ip_packet_of(frame);
    const auto size = static_cast<std::uint32_t>(frame.size());
    const std::uint8_t traffic_class = ip.traffic_class();
    const std::uint32_t flow = ip.captured.empty() ? 0 : flow_identity_of(ip);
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
    const IpPacket ip = packet.is_frame ? ip_packet_of(packet.bytes) : IpPacket();
    if (ip.captured.empty()) {
        return;
    }
    const std::size_t at = packet.bytes.size() - ip.captured.size();
    const std::uint32_t before = word_at(ip.captured, 0);
    const std::uint32_t after = before | congestion_experienced << (ip.is_v6 ? 4U : 0U);
    write16(packet.bytes, at, after);
    if (!ip.is_v6) {
        // Equation 3 of RFC 1624, which leaves a wrong checksum wrong.
        const std::uint32_t old_sum = word_at(ip.captured, 10) ^ 0xffffU;
        write16(packet.bytes, at + 10, ~checksum_of({}, old_sum + (before ^ 0xffffU) + after));
    }
}

void set_address(Bytes& frame, std::size_t end, std::uint32_t address) {
    const IpPacket ip = ip_packet_of(frame);
    const Layers layers(frame, ip);
    const WireField field{layers.ip + 12 + 4 * end, 4};
    const auto old = ~field.get<std::uint32_t>(frame);
    const auto mended = [&](std::size_t at) {
        return checksum_of({}, (word_at(frame, at) ^ 0xffffU) + (old >> 16U) + (old & 0xffffU) +
                                   (address >> 16U) + (address & 0xffffU));
    };
    write16(frame, layers.ip + 10, ~mended(layers.ip + 10));
    if (const std::size_t at = layers.checksum(); ip.has_ports && at + 2 <= frame.size()) {
        if (ip.protocol == IpPacket::tcp) {
            write16(frame, at, ~mended(at));
        } else if (ip.protocol == IpPacket::udp && word_at(frame, at) != 0) {
            write16(frame, at, udp_checksum_field(mended(at)));
        }
    }
    field.put(frame, address);
}

bool flip_a_bit(LivePacket& packet, Random random) {
    const IpPacket ip = packet.is_frame ? ip_packet_of(packet.bytes) : IpPacket();
    const Layers layers(packet.bytes, ip);
    const std::size_t first = layers.transport + 8;
    const std::size_t end = std::min(layers.end, packet.bytes.size());
    if (first >= end) {
        return false;
    }
    packet.bytes[first + random() % (end - first)] ^= static_cast<std::uint8_t>(1U << random() % 8);
    return packet.is_damaged = true;
}

PacketHeaders headers_of(Frame frame) {
    const IpPacket ip = ip_packet_of(frame);
    if (ip.captured.empty()) {
        return {};
    }
    const auto host = [&](std::size_t end) {
        const std::size_t size = ip.addresses().size() / 2;
        return static_cast<std::uint32_t>(std::hash<std::string_view>{}(
            {reinterpret_cast<const char*>(&ip.addresses()[end * size]), size}));
    };
    PacketHeaders headers{host(0), host(1), static_cast<std::uint8_t>(ip.traffic_class() >> 2U)};
    if (const std::optional<TcpHeader> tcp = tcp_header_of(ip); tcp && tcp->has_ack && !tcp->syn) {
        // Options beyond timestamps are mostly selective acknowledgements, which a later ACK may not repeat.
        constexpr std::uint32_t timestamps = 12;
        headers.has_ack = true;
        headers.is_pure_ack = tcp->payload == 0 && !tcp->fin && !tcp->rst && tcp->options <= timestamps;
        headers.ack = tcp->ack;
    }
    return headers;
}

std::vector<Bytes> wire_frames(Frame frame, std::uint32_t mtu) {
    const IpPacket ip = ip_packet_of(frame);
    const Layers layers(frame, ip);
    // An extension header may change the addresses that the checksum covers.
    const bool has_checksum = (ip.protocol == IpPacket::tcp || ip.protocol == IpPacket::udp) &&
                              !ip.is_fragment && (!ip.is_v6 || ip.transport_at == 40) &&
                              layers.checksum() + 2 <= layers.end && layers.end <= frame.size();
    const std::optional<TcpHeader> tcp = has_checksum && ip.length > mtu ? tcp_header_of(ip) : std::nullopt;
    if (tcp && ip.length - tcp->payload < mtu) {
        return cut_segment(frame, layers, *tcp, mtu);
    }
    std::vector<Bytes> frames(1);
    frames.front().assign(frame.begin(), frame.end());
    // The kernel begins a checksum with the sum of the pseudo-header.
    if (has_checksum && word_at(frame, layers.checksum()) == layers.pseudo_header_sum()) {
        layers.finish_checksum(frames.front());
    }
    return frames;
}

}  // namespace tracequeue
