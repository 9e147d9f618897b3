#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace tracequeue {

/// A decimal number such as "1.5", "-2" or "3e-6", times `scale`, rounded to the nearest integer.
/// It never passes through a double, so an epoch time keeps its nanoseconds.
std::optional<std::int64_t> parse_scaled(std::string_view text, std::int64_t scale, char decimal_mark = '.');

/// What the last digit of a number or of a time of day is worth, times `scale`: a tenth of it in "1.5".
std::int64_t last_digit_of(std::string_view text, std::int64_t scale);

}  // namespace tracequeue
