#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tracequeue {

inline bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

inline bool contains(std::string_view text, char letter) {
    return text.find(letter) != std::string_view::npos;
}

/// Whether `word` is one of the words in `list`, which are set apart by spaces.
bool is_listed(std::string_view word, std::string_view list);

std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(const std::vector<std::string>& words, std::string_view separator = ", ");

/// Replaces control characters, so that a user's text cannot break a line or steer a terminal.
std::string printable(std::string_view text);

/// A user's text for a message: printable, shortened and in quotes.
std::string quote(std::string_view text);

/// A user's text as a CSV cell that a spreadsheet shows as it is and never runs as a formula.
std::string csv_cell(std::string_view text);

/// The known word that takes the fewest edits to reach.
std::string nearest(std::string_view word, const std::vector<std::string>& known);

/// The whole of `text` as a finite number, if it is one.
std::optional<double> to_number(std::string_view text);

/// A number, or a percentage as its share: 0.01 for "1%".
std::optional<double> to_share(std::string_view text);

// Quantities for people: four significant digits and a fitting unit.
std::string format_seconds(double seconds);
std::string format_bytes(double bytes);
std::string format_rate(double bits_per_second);
/// With three digits.
std::string format_percent(double share);
std::string format_count(std::uint64_t count);

/// "1 packet", "2,000 packets".
std::string count_of(std::uint64_t count, std::string_view noun);

}  // namespace tracequeue
