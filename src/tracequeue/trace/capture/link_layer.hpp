#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace tracequeue {

using Frame = std::span<const unsigned char>;

// Link types are the numbers in capture files: https://www.tcpdump.org/linktypes.html

/// Whether `ip_length` can look into frames of this type.
bool is_known_link_type(std::uint32_t link_type);

/// The length of the IP packet in a frame that had `wire_length` bytes, of which `frame` was captured.
/// There is none if it holds no IP or too little was captured.
std::optional<std::uint32_t> ip_length(std::uint32_t link_type, Frame frame, std::uint32_t wire_length);

/// The frame without its VLAN tags, MPLS labels and PPPoE header. It may lie in `room`.
Frame without_tags(std::uint32_t link_type, Frame frame, std::vector<unsigned char>& room);

}  // namespace tracequeue
