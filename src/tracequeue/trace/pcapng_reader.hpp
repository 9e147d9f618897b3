#pragma once

#include <string_view>

#include "tracequeue/trace/byte_stream.hpp"
#include "tracequeue/trace/capture_sink.hpp"

namespace tracequeue {

/// `head` is the first 12 bytes.
bool starts_like_pcapng(std::string_view head);

/// Reads the blocks directly, because libpcap refuses interfaces that differ in link type or snap length.
void read_pcapng(ByteStream& stream, CaptureSink& sink);

}  // namespace tracequeue
