#pragma once

#include "tracequeue/application/capture/connection_tracker.hpp"
#include "tracequeue/application/read_tcp.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {

/// A capture as a flow whose connections are played again by TCP, and whose other packets stay open-loop.
/// `trace` is what passed the filter as `tracker` watched.
TcpFlow closed_loop_flow(const std::shared_ptr<const Trace>& trace, const ConnectionTracker& tracker,
                         const TcpKeys& keys, Playback playback, bool has_return_hops);

}  // namespace tracequeue
