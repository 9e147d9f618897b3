#pragma once

#include <cstdint>
#include <string_view>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The fast path for the commonest text: lines of seconds, a separator and a size, and nothing else.
/// Removes such lines from the front of a LineReader's block, up to the first that is different, and counts
/// them.
std::uint64_t take_plain_lines(std::string_view& block, char separator, TraceBuilder& builder);

}  // namespace tracequeue
