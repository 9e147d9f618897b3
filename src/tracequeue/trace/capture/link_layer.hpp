#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// Whether `find_ip` can look into frames of this type.
bool is_known_link_type(std::uint32_t link_type);

IpPacket find_ip_in_any_frame(const CapturedPacket& packet);

/// Its `captured` is empty if the frame holds no IP, or too little of it was captured.
inline IpPacket find_ip(const CapturedPacket& packet) {
    // Every packet of a capture comes through here, and nearly all are plain IPv4.
    const Frame frame = packet.frame;
    const bool is_plain = packet.link_type == link_types::ethernet && frame.size() >= 38 &&
                          packet.wire_length >= 14 && word_at(frame, 12) == 0x800 && frame[14] == 0x45 &&
                          word_at(frame, 16) != 0;
    return is_plain ? IpPacket(frame.subspan(14), word_at(frame, 16)) : find_ip_in_any_frame(packet);
}

/// What lies between a frame's link header and its payload, outermost first.
struct FrameTags {
    std::uint32_t outer_type = 0;  ///< The link header's own EtherType.
    std::vector<std::uint32_t> vlans;
    std::vector<std::uint32_t> labels;
    std::vector<std::uint32_t> sessions;  ///< Of PPPoE.
};

/// The frame without its VLAN tags, MPLS labels and PPPoE header, which go into `tags`. It may lie in `room`.
Frame without_tags(const CapturedPacket& packet, FrameTags& tags, std::vector<unsigned char>& room);

}  // namespace tracequeue
