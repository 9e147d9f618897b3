#pragma once

#include <memory>
#include <string>

#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/series.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The one way that every command reads a trace. The format is told from the content.
Trace read_trace(std::unique_ptr<ByteStream> stream, const ReadOptions& options = {});

inline Trace read_trace(const std::string& path, const ReadOptions& options = {}) {
    return read_trace(open_file(path), options);
}

/// Reads text with one value for each bin, which unlike a packet's size may be any number.
Series read_series(std::unique_ptr<ByteStream> stream, const ReadOptions& options);

}  // namespace tracequeue
