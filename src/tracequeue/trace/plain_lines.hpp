#pragma once

#include <cstdint>
#include <string_view>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The fast path for the commonest text: lines of seconds, blanks and a size, and nothing else.
/// Removes such lines from the front of `block`, up to the first that is different, and counts them.
std::uint64_t take_plain_lines(std::string_view& block, TraceBuilder& builder);

}  // namespace tracequeue
