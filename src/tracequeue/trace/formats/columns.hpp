#pragma once

#include <string_view>

#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {

/// Reads a table of packets or a series, whose first lines decide how all are read. Other layouts hand over
/// to it with options of their own, and their name for the line on how the file was read.
void read_table(const TextInput& input, const ReadOptions& options, std::string_view layout_name);

inline constexpr std::string_view table_keys =
    "time_column size_column time_unit size_unit gaps cumulative series size where";

}  // namespace tracequeue
