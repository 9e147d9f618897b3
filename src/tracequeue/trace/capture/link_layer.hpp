#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// Whether `find_ip` can look into frames of this type.
bool is_known_link_type(std::uint32_t link_type);

/// Its `captured` is empty if the frame holds no IP, or too little of it was captured.
IpPacket find_ip(const CapturedPacket& packet);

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
