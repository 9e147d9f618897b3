#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// How surely a heading names the arrival times, the gaps between them, or the sizes: 0 is not at all.
int time_rank(std::string_view heading);
int gap_rank(std::string_view heading);
int size_rank(std::string_view heading);

/// Whether a heading names the number of a row.
bool names_an_index(std::string_view heading);

/// The unit in a heading such as "Time (ms)", "time_us" or "timeNs".
std::optional<Time> time_unit_in_heading(std::string_view heading);

/// The unit that a title or a comment gives for the times, as in "# time in ms, bytes".
std::optional<Time> time_unit_in_remark(std::string_view remark);

/// The bits in the unit of a heading such as "Size (kB)" or "length_bits". Bytes unless it says otherwise.
std::int64_t size_unit_bits(std::string_view heading);

}  // namespace tracequeue
