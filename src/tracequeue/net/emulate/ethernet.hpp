#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/net/io/udp_frame.hpp"

namespace tracequeue {

/// The DSCP and ECN byte of an IP packet in a frame, or 0.
std::uint8_t traffic_class_of(std::span<const std::uint8_t> frame);

/// With the size, the marks and the flow identity that the frame has.
LivePacket packet_of_frame(Bytes frame, Time arrived, bool returning);

/// A frame for a filter to judge, around a UDP payload. It has no hardware addresses, and its checksum leaves
/// out the payload.
Bytes udp_frame(const Endpoint& from, const Endpoint& to, const LivePacket& datagram);

/// Sets ECN's Congestion Experienced, and keeps an IPv4 header's checksum right.
void mark_congestion(LivePacket& packet);

struct Ipv4Summary {
    std::uint32_t source = 0;
    std::uint32_t destination = 0;
    unsigned protocol = 0;
    std::uint16_t source_port = 0;  ///< Both are 0 but for TCP and UDP, and in any fragment after the first.
    std::uint16_t destination_port = 0;
    bool opens_connection = false;  ///< TCP's SYN without ACK.
};

std::optional<Ipv4Summary> ipv4_summary_of(std::span<const std::uint8_t> frame);

/// A captured frame as a wire would carry it. Virtual interfaces and receive offload hand over frames with
/// work left for a network card: this finishes a TCP or UDP checksum that was only begun, and cuts a TCP
/// segment that exceeds the MTU. Anything else stays as it is, damage included.
std::vector<Bytes> wire_frames(std::span<const std::uint8_t> frame, std::uint32_t mtu);

}  // namespace tracequeue
