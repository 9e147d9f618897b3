#pragma once

#include <memory>
#include <string>

#include "tracequeue/trace/byte_stream.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The one way that every command reads a trace. The format is told from the content.
Trace read_trace(std::unique_ptr<ByteStream> stream);

inline Trace read_trace(const std::string& path) {
    return read_trace(open_file(path));
}

}  // namespace tracequeue
