#pragma once

#include <string_view>

#include "tracequeue/trace/byte_stream.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

bool starts_like_pcap(std::string_view head);

/// Reads a capture through libpcap. A packet's size is its length on the wire.
void read_pcap(ByteStream& stream, TraceBuilder& builder);

}  // namespace tracequeue
