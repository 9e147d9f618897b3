#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_columns.hpp"
#include "tracequeue/trace/text/value_column.hpp"

namespace tracequeue {

/// How to read the lines of a text.
struct TextLayout {
    char separator = blanks;
    TextColumns columns;
    std::optional<std::size_t> width;  ///< The cells in every row, if a further one would be a mistake.
    std::size_t first_line = 1;        ///< Titles and the header come before it.
    std::string header;                ///< It may recur where files were joined.
    std::vector<std::string> headings;

    std::size_t first_value = 0;  ///< The first column of values, where a word is a label.
    std::vector<std::pair<std::size_t, Condition>> where;

    bool is_calendar = false;
    bool has_date_column = false;  ///< Just before the time's.
    bool has_unit_column = false;  ///< Just after it.
    char time_mark = '.';
    Time time_unit = std::chrono::seconds{1};
    Time last_digit = never;  ///< What the finest digit of the times is worth.

    ValueColumn values;
    bool may_round = false;  ///< Whether a fraction of a byte is no mistake.

    /// What was guessed, or skipped though it might be data.
    Warnings warnings;

    /// From the text's first lines. Throws a ValueError if they are ambiguous or hold no values.
    static TextLayout of(std::string_view first_lines, const ReadOptions& options);

    /// Such as "times in column 2 (unit 1 ms), sizes in column 3".
    [[nodiscard]] std::string describe() const;
};

}  // namespace tracequeue
