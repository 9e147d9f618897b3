#pragma once

#include <span>
#include <vector>

#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/net/io/udp_frame.hpp"
#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// With the size, the marks and the flow identity that the frame has.
LivePacket packet_of_frame(Bytes frame, Time arrived, bool returning);

/// A frame for a filter to judge, around a UDP payload. It has no hardware addresses, and its checksum leaves
/// out the payload.
Bytes udp_frame(const Endpoint& from, const Endpoint& to, const LivePacket& datagram);

/// Sets ECN's Congestion Experienced, and keeps an IPv4 header's checksum right.
void mark_congestion(LivePacket& packet);

inline CapturedPacket as_captured(ByteView frame) {
    return {0, static_cast<std::uint32_t>(frame.size()), link_types::ethernet, false, frame};
}

/// The IP packet in a frame. Its `captured` is empty unless the fixed header is whole.
IpPacket ip_packet_of(Frame frame);

/// A captured frame as a wire would carry it. Virtual interfaces and receive offload hand over frames with
/// work left for a network card: this finishes a TCP or UDP checksum that was only begun, and cuts a TCP
/// segment that exceeds the MTU. Anything else stays as it is, damage included.
std::vector<Bytes> wire_frames(std::span<const std::uint8_t> frame, std::uint32_t mtu);

}  // namespace tracequeue
