#pragma once

#include "tracequeue/trace/capture/headers.hpp"

namespace tracequeue {

/// The packet inside VXLAN, Geneve, GRE, ERSPAN, GTP-U or IP in IP, however they nest. It is the packet
/// itself if that is no tunnel's, or if the capture ends before the inner ports.
IpPacket inside_tunnels(IpPacket packet);

/// If not, `inside_tunnels` would only copy it, which stalls the processor when it was just written.
bool may_be_tunnel(const IpPacket& packet);

}  // namespace tracequeue
