#pragma once

#include "tracequeue/application/capture/divided_capture.hpp"
#include "tracequeue/application/read_tcp.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {

/// The field `closed_loop` of a direction's result: what was played, and what was not.
Json describe_closed_loop(const DividedCapture& capture, Path path);

/// One direction of a capture as a flow. The forward one opens all the connections.
TcpFlow closed_loop_flow(const std::shared_ptr<const DividedCapture>& capture, Path path, const TcpKeys& keys,
                         Playback playback);

}  // namespace tracequeue
