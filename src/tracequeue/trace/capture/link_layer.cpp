#include "tracequeue/trace/capture/link_layer.hpp"

#include <algorithm>
#include <array>

namespace tracequeue {
namespace {

constexpr std::uint32_t ipv4 = 0x0800;
constexpr std::uint32_t ipv6 = 0x86dd;
constexpr std::size_t untyped = 0xffff;

struct LinkHeader {
    std::uint32_t link_type;
    std::size_t bytes;
    std::size_t type_at;  ///< Where its EtherType is. Without one, the IP version tells.
};

constexpr std::array<LinkHeader, 11> link_headers{{
    {1, 14, 12},        // Ethernet
    {113, 16, 14},      // Linux cooked v1
    {276, 20, 0},       // Linux cooked v2
    {104, 4, 2},        // Cisco HDLC
    {0, 4, untyped},    // BSD loopback
    {108, 4, untyped},  // OpenBSD loopback
    {101, 0, untyped},  // Raw IP, and its numbers on Linux and OpenBSD
    {12, 0, untyped},
    {14, 0, untyped},
    {228, 0, untyped},  // IPv4
    {229, 0, untyped},  // IPv6
}};

const LinkHeader* header_of(std::uint32_t link_type) {
    const auto* found = std::ranges::find(link_headers, link_type, &LinkHeader::link_type);
    return found != link_headers.end() ? found : nullptr;
}

/// Bytes that were not captured read as zero, which is no known type.
std::uint32_t byte_at(Frame frame, std::size_t at) {
    return at < frame.size() ? frame[at] : 0U;
}

std::uint32_t word_at(Frame frame, std::size_t at) {
    return byte_at(frame, at) << 8U | byte_at(frame, at + 1);
}

struct Payload {
    std::size_t at;
    std::uint32_t type;
};

Payload by_ip_version(Frame frame, std::size_t at) {
    const std::uint32_t version = byte_at(frame, at) >> 4U;
    if (version == 4 || version == 6) {
        return {at, version == 4 ? ipv4 : ipv6};
    }
    return {at, 0};
}

Payload below_labels(Frame frame, std::size_t at) {
    while (at < frame.size() && (byte_at(frame, at + 2) & 1U) == 0) {
        at += 4;
    }
    at += 4;
    // A pseudowire's control word starts with four zero bits, and an Ethernet frame follows it.
    return byte_at(frame, at) >> 4U == 0 ? Payload{at + 18, word_at(frame, at + 16)}
                                         : by_ip_version(frame, at);
}

Payload innermost_payload(const LinkHeader& header, Frame frame) {
    if (header.type_at == untyped) {
        return by_ip_version(frame, header.bytes);
    }
    Payload payload{header.bytes, word_at(frame, header.type_at)};
    while (true) {
        const auto [at, type] = payload;
        if (type == 0x8100 || type == 0x88a8 || type == 0x9100) {
            payload = {at + 4, word_at(frame, at + 2)};
        } else if (type == 0x8847 || type == 0x8848) {
            payload = below_labels(frame, at);
        } else if (type == 0x8864 && (word_at(frame, at + 6) == 0x21 || word_at(frame, at + 6) == 0x57)) {
            return by_ip_version(frame, at + 8);
        } else if (type <= 1500 && word_at(frame, at) == 0xaaaa && word_at(frame, at + 4) == 0) {
            payload = {at + 8, word_at(frame, at + 6)};  // 802.2 SNAP
        } else {
            return payload;
        }
    }
}

}  // namespace

bool is_known_link_type(std::uint32_t link_type) {
    return header_of(link_type) != nullptr;
}

Transport transport_of(Frame ip) {
    const bool is_v4 = byte_at(ip, 0) >> 4U == 4;
    std::uint32_t protocol = byte_at(ip, is_v4 ? 9 : 6);
    std::size_t at = is_v4 ? 4 * (byte_at(ip, 0) & 15U) : 40;
    // IPv6's hop-by-hop, routing and destination options.
    while (!is_v4 && at < ip.size() && (protocol == 0 || protocol == 43 || protocol == 60)) {
        protocol = byte_at(ip, at);
        at += 8 + 8 * byte_at(ip, at + 1);
    }
    if (protocol == 6) {
        return Transport::tcp;
    }
    const bool has_ports = protocol == 17 && (!is_v4 || (word_at(ip, 6) & 0x1fffU) == 0);
    return has_ports && (word_at(ip, at) == 443 || word_at(ip, at + 2) == 443) ? Transport::quic
                                                                               : Transport::other;
}

std::optional<IpPacket> find_ip(std::uint32_t link_type, Frame frame, std::uint32_t wire_length) {
    const LinkHeader* header = header_of(link_type);
    if (header == nullptr) {
        return std::nullopt;
    }
    const auto [at, type] = innermost_payload(*header, frame);
    if ((type != ipv4 && type != ipv6) || at + (type == ipv4 ? 4 : 7) > frame.size() || at > wire_length) {
        return std::nullopt;
    }
    // An offloaded or a jumbo packet says 0, and then fills its frame.
    const auto rest_of_frame = static_cast<std::uint32_t>(wire_length - at);
    if (type == ipv4) {
        return IpPacket{frame.subspan(at),
                        word_at(frame, at + 2) != 0 ? word_at(frame, at + 2) : rest_of_frame};
    }
    constexpr std::uint32_t no_next_header = 59;
    const bool is_stated = word_at(frame, at + 4) != 0 || byte_at(frame, at + 6) == no_next_header;
    return IpPacket{frame.subspan(at), is_stated ? 40 + word_at(frame, at + 4) : rest_of_frame};
}

Frame without_tags(std::uint32_t link_type, Frame frame, std::vector<unsigned char>& room) {
    const LinkHeader* header = header_of(link_type);
    if (header == nullptr) {
        return frame;
    }
    const auto [at, type] = innermost_payload(*header, frame);
    if (at == header->bytes || at > frame.size()) {
        return frame;
    }
    room.assign(frame.data(), frame.data() + header->bytes);
    room[header->type_at] = static_cast<unsigned char>(type >> 8U);
    room[header->type_at + 1] = static_cast<unsigned char>(type);
    room.insert(room.end(), frame.data() + at, frame.data() + frame.size());
    return room;
}

}  // namespace tracequeue
