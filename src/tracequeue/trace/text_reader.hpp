#pragma once

#include "tracequeue/trace/byte_stream.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Reads Bellcore text: seconds and bytes on each line.
void read_text(ByteStream& stream, TraceBuilder& builder);

}  // namespace tracequeue
