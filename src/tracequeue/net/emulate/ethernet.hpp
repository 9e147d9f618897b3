#pragma once

#include <span>
#include <vector>

#include "tracequeue/core/random.hpp"
#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/net/io/udp_frame.hpp"
#include "tracequeue/queue/packet.hpp"
#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// With the size, the marks and the flow identity that the frame has.
LivePacket packet_of_frame(Bytes frame, Time arrived, bool returning);

/// A frame for a filter to judge, around a UDP payload. It has no hardware addresses, and its checksum leaves
/// out the payload.
Bytes udp_frame(const Endpoint& from, const Endpoint& to, const LivePacket& datagram);

/// Sets an IPv4 address of a frame, 0 for the source and 1 for the destination, and keeps its checksums
/// right.
void set_address(Bytes& frame, std::size_t end, std::uint32_t address);

/// Sets ECN's Congestion Experienced, and keeps an IPv4 header's checksum right.
void mark_congestion(LivePacket& packet);

/// Damages a frame behind its addresses and ports, so that it still reaches its receiver. Returns false if it
/// is no frame, or has nothing there.
bool flip_a_bit(LivePacket& packet, Random random);

PacketHeaders headers_of(Frame frame);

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
