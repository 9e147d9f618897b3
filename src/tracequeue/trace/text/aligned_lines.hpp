#pragma once

#include <array>
#include <cstdint>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Where the parts of a plain line stand, counted from its start.
struct LineShape {
    std::size_t point = 0;      ///< What follows the whole seconds: the point, or else the separator.
    std::size_t separator = 0;  ///< At most nine decimals come before it.
    std::size_t tail = 0;       ///< How many bytes lie between the size and the line feed.

    bool operator==(const LineShape&) const = default;
};

struct AlignedLines {
    static constexpr std::size_t capacity = 256;

    /// So many bytes before a line may be read.
    static constexpr std::size_t look_back = 15;

    alignas(64) std::array<Time, capacity> times;
    alignas(64) std::array<std::uint32_t, capacity> sizes;
    std::size_t count = 0;
};

/// Parses the lines from `line` on that are shaped like `model`, several at a time. It may stop early, and
/// returns where. The model and the line before `line` are plain lines of that shape, whose point is at most
/// `look_back`. So many bytes must come before `line`, and a LineReader's padding must follow `end`.
const char* parse_aligned_lines(const char* line, const char* end, const char* model, Time model_time,
                                LineShape shape, AlignedLines& parsed);

}  // namespace tracequeue
