#pragma once

#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/series.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Reads UTF-8 text with a packet on each line. The first lines decide how all are read.
void read_text(ByteStream& stream, const ReadOptions& options, TraceBuilder& builder);

Series read_text_series(ByteStream& stream, const ReadOptions& options);

}  // namespace tracequeue
