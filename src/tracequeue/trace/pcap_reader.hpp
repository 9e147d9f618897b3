#pragma once

#include <string_view>

#include "tracequeue/trace/byte_stream.hpp"
#include "tracequeue/trace/capture_sink.hpp"

namespace tracequeue {

bool starts_like_pcap(std::string_view head);

/// Reads a capture through libpcap.
void read_pcap(ByteStream& stream, CaptureSink& sink);

}  // namespace tracequeue
