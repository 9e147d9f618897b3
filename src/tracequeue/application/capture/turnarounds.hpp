#pragma once

#include "tracequeue/application/capture/sides.hpp"

namespace tracequeue {

/// For each end of a conversation, the least time from a packet's passing the point of capture to that end's
/// answer passing it, or `never`. The two add up to the round trip, wherever the capture was made.
using Turnarounds = std::array<Time, 2>;

/// By conversation, for TCP and QUIC. One that shows none gets that of its hosts, or of its side of the link.
std::vector<Turnarounds> find_turnarounds(const CaptureLog& log, const Sides& sides);

}  // namespace tracequeue
