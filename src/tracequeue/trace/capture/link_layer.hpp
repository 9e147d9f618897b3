#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tracequeue/trace/capture/observed_packet.hpp"

namespace tracequeue {

// Link types are the numbers in capture files: https://www.tcpdump.org/linktypes.html

/// Whether `find_ip` can look into frames of this type.
bool is_known_link_type(std::uint32_t link_type);

struct IpPacket {
    Frame captured;
    std::uint32_t length = 0;
};

enum class Transport { other, tcp, quic };

/// UDP to or from port 443 counts as QUIC.
Transport transport_of(Frame ip);

/// The IP packet in a frame that had `wire_length` bytes, of which `frame` was captured.
/// There is none if it holds no IP or too little was captured.
std::optional<IpPacket> find_ip(std::uint32_t link_type, Frame frame, std::uint32_t wire_length);

/// The frame without its VLAN tags, MPLS labels and PPPoE header. It may lie in `room`.
Frame without_tags(std::uint32_t link_type, Frame frame, std::vector<unsigned char>& room);

}  // namespace tracequeue
