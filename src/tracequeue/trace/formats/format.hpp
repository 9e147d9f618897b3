#pragma once

#include <span>
#include <string_view>

#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// One layout of a trace file.
struct InputFormat {
    std::string_view name;
    bool is_capture;  ///< If not, it is text, and is handed over as UTF-8.
    bool (*recognises)(ByteStream&);
    void (*read)(ByteStream&, const ReadOptions&, TraceBuilder&);
};

/// In the order in which they are tried. The last takes any text.
std::span<const InputFormat* const> input_formats();

}  // namespace tracequeue
