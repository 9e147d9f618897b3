#pragma once

#include <span>
#include <vector>

#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {

/// The DSCP and ECN byte of an IP packet in a frame, or 0.
std::uint8_t traffic_class_of(std::span<const std::uint8_t> frame);

/// A captured frame as a wire would carry it. Virtual interfaces and receive offload hand over frames with
/// work left for a network card: this finishes a TCP or UDP checksum that was only begun, and cuts a TCP
/// segment that exceeds the MTU. Anything else stays as it is, damage included.
std::vector<Bytes> wire_frames(std::span<const std::uint8_t> frame, std::uint32_t mtu);

}  // namespace tracequeue
