#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace tracequeue {

constexpr bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

using Cells = std::vector<std::string_view>;

/// Empty past the end of the row.
inline std::string_view cell_at(std::span<const std::string_view> cells, std::size_t column) {
    return column < cells.size() ? cells[column] : std::string_view();
}

/// The separator that stands for any run of spaces and tabs.
inline constexpr char blanks = ' ';

/// The separator of a file with one column.
inline constexpr char no_separator = '\n';

/// Whether a line is empty or starts with #, %, // or a Markdown fence.
bool is_comment(std::string_view line);

/// Cuts a line into cells without their quotes and padding. Empty cells at the end are left off.
void split_cells(std::string_view line, char separator, Cells& cells);

/// A number as "-1234.5e6", from a cell that may have a decimal comma and marks between its thousands.
/// The result may lie in `room`. A cell that is no number comes back as one that fails to parse.
std::string_view plain_number(std::string_view cell, char decimal_mark, std::string& room);

/// A cell such as "1.5 ms" or "1090B" in its two parts. The unit is whatever follows the last digit.
struct CellParts {
    std::string_view number;
    std::string_view unit;

    explicit CellParts(std::string_view cell);
};

/// The cell's value, if it is a finite number, alone or with a unit of time, size or rate.
std::optional<double> cell_number(std::string_view cell, char decimal_mark);

}  // namespace tracequeue
