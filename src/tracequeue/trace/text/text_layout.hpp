#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_columns.hpp"

namespace tracequeue {

/// How to read the lines of a text.
struct TextLayout {
    char separator = blanks;
    TextColumns columns;
    std::optional<std::size_t> width;  ///< The cells in every row, if a further one would be a mistake.
    std::size_t first_line = 1;        ///< Titles and the header come before it.
    std::string header;                ///< It may recur where files were joined.

    bool starts_with_a_value = false;  ///< So that a word in the first cell is a label.

    bool is_calendar = false;
    bool has_date_column = false;  ///< Just before the time's.
    bool has_unit_column = false;  ///< Just after it.
    char time_mark = '.';
    Time time_unit = std::chrono::seconds{1};

    char size_mark = '.';
    std::int64_t size_unit_bits = 8;

    /// What was guessed, or skipped though it might be data.
    Warnings warnings;

    /// From the text's first lines. Throws a ValueError if they are ambiguous or hold no values.
    static TextLayout of(std::string_view first_lines, const ReadOptions& options);

    /// Such as "text: time in column 2 (ms), size in column 3".
    [[nodiscard]] std::string describe() const;
};

}  // namespace tracequeue
