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

constexpr std::array<LinkHeader, 14> link_headers{{
    {link_types::ethernet, 14, 12},
    {link_types::cooked, 16, 14},
    {link_types::cooked_v2, 20, 0},
    {link_types::cisco_hdlc, 4, 2},
    {0, 4, untyped},    // BSD loopback
    {108, 4, untyped},  // OpenBSD loopback
    {link_types::raw_ip, 0, untyped},
    {12, 0, untyped},  // Raw IP's numbers on Linux and OpenBSD
    {14, 0, untyped},
    {228, 0, untyped},              // IPv4
    {229, 0, untyped},              // IPv6
    {link_types::ppp, 0, untyped},  // These three vary in length.
    {link_types::ppp_in_hdlc, 0, untyped},
    {link_types::wifi, 0, untyped},
}};

const LinkHeader* header_of(std::uint32_t link_type) {
    const auto* found = std::ranges::find(link_headers, link_type, &LinkHeader::link_type);
    return found != link_headers.end() ? found : nullptr;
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

bool is_vlan_type(std::uint32_t type) {
    return type == 0x8100 || type == 0x88a8 || type == 0x9100 || type == 0x9200 || type == 0x9300;
}

bool is_mpls_type(std::uint32_t type) {
    return type == 0x8847 || type == 0x8848;
}

bool is_snap_header(Frame frame, std::size_t at) {
    return word_at(frame, at) == 0xaaaa && word_at(frame, at + 4) == 0;
}

/// Whether an IP header starts here whose packet fills the frame, but for padding or a checksum.
bool fills_the_frame(const CapturedPacket& packet, Payload ip) {
    constexpr std::size_t least_payload = 46;
    constexpr std::size_t checksum = 4;
    const Frame frame = packet.frame;
    const std::size_t length = ip.type == ipv4 ? word_at(frame, ip.at + 2) : 40 + word_at(frame, ip.at + 4);
    const bool is_sound =
        ip.type == ipv6 || (ip.type == ipv4 && (byte_at(frame, ip.at) & 15U) >= 5 && length >= 20);
    return is_sound && ip.at + length <= packet.wire_length &&
           packet.wire_length <= ip.at + std::max(length, least_payload) + checksum;
}

/// How surely an Ethernet frame starts here: 2 if what follows bears its type out, 1 for a known type alone.
int ethernet_evidence(Frame frame, std::size_t at) {
    const std::uint32_t type = word_at(frame, at + 12);
    if (type == ipv4 || type == ipv6) {
        return by_ip_version(frame, at + 14).type == type ? 2 : 0;
    }
    const bool is_arp = type == 0x0806;
    if (is_arp && word_at(frame, at + 14) == 1) {
        return 2;
    }
    return is_vlan_type(type) || is_mpls_type(type) || is_arp || type == 0x8864 || type == 0x88cc ? 1 : 0;
}

/// MPLS does not say what it carries. It may be IP, or a pseudowire's Ethernet frame with or without a
/// control word, and a MAC address may start with the same four bits as either.
Payload below_labels(const CapturedPacket& packet, std::size_t at) {
    const Frame frame = packet.frame;
    const Payload ip = by_ip_version(frame, at);
    const Payload bare{at + 14, word_at(frame, at + 12)};
    const Payload controlled{at + 18, word_at(frame, at + 16)};
    const bool may_have_control_word = byte_at(frame, at) >> 4U == 0;
    const int as_bare = ethernet_evidence(frame, at);
    if (may_have_control_word) {
        return as_bare > ethernet_evidence(frame, at + 4) ? bare : controlled;
    }
    if (as_bare == 2 && fills_the_frame(packet, bare)) {
        return bare;
    }
    if (fills_the_frame(packet, ip)) {
        return ip;
    }
    const bool overruns = ip.type == ipv4 ? at + word_at(frame, at + 2) > packet.wire_length
                                          : at + 40 + word_at(frame, at + 4) > packet.wire_length;
    return as_bare > 0 || ip.type == 0 || overruns ? bare : ip;
}

Payload in_ppp(Frame frame) {
    const std::size_t at = word_at(frame, 0) == 0xff03 ? 2 : 0;
    const std::uint32_t protocol = word_at(frame, at);
    if (protocol == 0x0281) {
        return {at + 2, 0x8847};
    }
    if (protocol == 0x0f00 || protocol == 0x8f00) {
        return {4, word_at(frame, 2)};  // Cisco's framing shares the link type.
    }
    return protocol == 0x21 || protocol == 0x57 ? by_ip_version(frame, at + 2) : Payload{at + 2, 0};
}

Payload in_wifi(Frame frame) {
    const std::uint32_t kind = byte_at(frame, 0);
    const std::uint32_t flags = byte_at(frame, 1);
    const bool has_qos = kind >= 0x80;
    const std::size_t at =
        24U + ((flags & 3U) == 3 ? 6U : 0U) + (has_qos ? 2U : 0U) + (has_qos && flags >= 0x80 ? 4U : 0U);
    // Some drivers pad the header to a multiple of four bytes.
    for (const std::size_t start : {at, (at + 3) / 4 * 4}) {
        if (const bool is_data = (kind & 0x0fU) == 8; is_data && is_snap_header(frame, start)) {
            return {start + 8, word_at(frame, start + 6)};
        }
    }
    return {at, 0xffff};
}

Payload first_payload(const LinkHeader& header, Frame frame) {
    if (header.type_at != untyped) {
        return {header.bytes, word_at(frame, header.type_at)};
    }
    if (header.link_type == link_types::ppp || header.link_type == link_types::ppp_in_hdlc) {
        return in_ppp(frame);
    }
    return header.link_type == link_types::wifi ? in_wifi(frame) : by_ip_version(frame, header.bytes);
}

void note_tag(FrameTags* tags, std::vector<std::uint32_t> FrameTags::*kind, std::uint32_t value) {
    if (tags != nullptr) {
        (tags->*kind).push_back(value);
    }
}

Payload innermost_payload(const CapturedPacket& packet, Payload payload, FrameTags* tags) {
    const Frame frame = packet.frame;
    while (payload.type != ipv4 && payload.type != ipv6) {
        auto [at, type] = payload;
        if (is_vlan_type(type)) {
            note_tag(tags, &FrameTags::vlans, word_at(frame, at) & 0xfffU);
            payload = {at + 4, word_at(frame, at + 2)};
        } else if (is_mpls_type(type)) {
            for (bool is_last = false; !is_last && at < frame.size(); at += 4) {
                note_tag(tags, &FrameTags::labels, word_at(frame, at) << 4U | byte_at(frame, at + 2) >> 4U);
                is_last = (byte_at(frame, at + 2) & 1U) != 0;
            }
            payload = below_labels(packet, at);
        } else if (type == 0x8864) {
            note_tag(tags, &FrameTags::sessions, word_at(frame, at + 2));
            const std::uint32_t protocol = word_at(frame, at + 6);
            return protocol == 0x21 || protocol == 0x57 ? by_ip_version(frame, at + 8) : payload;
        } else if (type <= 1500 && is_snap_header(frame, at)) {
            payload = {at + 8, word_at(frame, at + 6)};
        } else {
            break;
        }
    }
    return payload;
}

}  // namespace

bool is_known_link_type(std::uint32_t link_type) {
    return header_of(link_type) != nullptr;
}

[[gnu::noinline]] IpPacket find_ip_in_any_frame(const CapturedPacket& packet) {
    const LinkHeader* header = header_of(packet.link_type);
    if (header == nullptr) {
        return {};
    }
    const Frame frame = packet.frame;
    const auto [at, type] = innermost_payload(packet, first_payload(*header, frame), nullptr);
    if ((type != ipv4 && type != ipv6) || at + (type == ipv4 ? 4 : 7) > frame.size() ||
        at > packet.wire_length) {
        return {};
    }
    // An offloaded or a jumbo packet says 0, and then fills its frame.
    const auto rest_of_frame = static_cast<std::uint32_t>(packet.wire_length - at);
    if (type == ipv4) {
        return {frame.subspan(at), word_at(frame, at + 2) != 0 ? word_at(frame, at + 2) : rest_of_frame};
    }
    constexpr std::uint32_t no_next_header = 59;
    const bool is_stated = word_at(frame, at + 4) != 0 || byte_at(frame, at + 6) == no_next_header;
    return {frame.subspan(at), is_stated ? 40 + word_at(frame, at + 4) : rest_of_frame};
}

Frame without_tags(const CapturedPacket& packet, FrameTags& tags, std::vector<unsigned char>& room) {
    const Frame frame = packet.frame;
    const LinkHeader* header = header_of(packet.link_type);
    const Payload first = header != nullptr ? first_payload(*header, frame) : Payload{0, 0};
    tags.outer_type = first.type;
    tags.vlans.clear();
    tags.labels.clear();
    tags.sessions.clear();
    if (header == nullptr) {
        return frame;
    }
    const auto [at, type] = innermost_payload(packet, first, &tags);
    if (at == first.at || at > frame.size()) {
        return frame;
    }
    // Wherever the type is not at a fixed place, it ends the header.
    const std::size_t type_at =
        header->type_at != untyped ? header->type_at : std::max<std::size_t>(first.at, 2) - 2;
    const bool is_ppp = packet.link_type == link_types::ppp || packet.link_type == link_types::ppp_in_hdlc;
    const std::uint32_t ppp_protocol = type == ipv4 ? 0x21 : 0x57;
    const std::uint32_t written = is_ppp && (type == ipv4 || type == ipv6) ? ppp_protocol : type;
    room.assign(frame.data(), frame.data() + std::max(first.at, type_at + 2));
    room[type_at] = static_cast<unsigned char>(written >> 8U);
    room[type_at + 1] = static_cast<unsigned char>(written);
    room.insert(room.end(), frame.data() + at, frame.data() + frame.size());
    return room;
}

}  // namespace tracequeue
