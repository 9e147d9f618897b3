#pragma once

#include "tracequeue/application/capture/find_parties.hpp"

namespace tracequeue {

/// Adds a capture's calls and streams to its parties. The log must have the packets.
void find_media(const CaptureLog& log, const Conversations& conversations, const Sides& sides,
                Parties& parties);

}  // namespace tracequeue
