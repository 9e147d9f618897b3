#pragma once

#include "tracequeue/application/capture/capture_log.hpp"

namespace tracequeue {

/// The most payload that one end of a conversation put into a packet on the wire. With offload a capture
/// holds larger ones, which a network card cut up or put together.
std::uint16_t segment_size_of(const CaptureLog& log, ConversationTag sender, PacketSpan packets);

}  // namespace tracequeue
