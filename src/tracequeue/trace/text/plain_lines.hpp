#pragma once

#include <cstdint>
#include <string_view>

#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

/// The fast path for the commonest text: lines of seconds, a separator and a size, and nothing else.
/// Removes such lines from the front of the reader's `block`, up to the first that is different, and counts
/// them. If that leaves nothing, it goes on with the reader's next blocks, on all threads.
std::uint64_t take_plain_lines(std::string_view& block, LineReader& reader, char separator,
                               TraceBuilder& builder);

}  // namespace tracequeue
