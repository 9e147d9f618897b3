#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/size_unit.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {

enum class CellKind { other, number, date, time_of_day, date_and_time };

CellKind kind_of(std::string_view cell);

/// The table that the first lines of a text hold. Its views point into that text.
struct TextSample {
    struct Row {
        std::size_t line = 0;  ///< Counted from 1.
        Cells cells;
    };

    char separator = blanks;
    std::vector<CellKind> kinds;  ///< Of each column, in the commonest kind of row.
    std::vector<Row> rows;        ///< Those of that kind, but for empty cells. None if no line has a value.
    std::vector<Row> other_rows;  ///< The rest, without comments.
    std::vector<std::string> headings;  ///< One for each column, or none.
    std::size_t header_line = 0;
    std::vector<std::string_view> remarks;  ///< The titles and comments above the first row.

    /// `text` is whole lines.
    static TextSample of(std::string_view text);

    /// Its cells that are not empty, or else one that is.
    [[nodiscard]] Cells column(std::size_t index) const;

    /// A date in a column of its own belongs to the time of day that follows it.
    [[nodiscard]] bool leads_a_time(std::size_t index) const;

    [[nodiscard]] std::size_t value_columns() const;
    [[nodiscard]] std::size_t first_value() const;

    /// Whether the next column holds units of size or rate, as in "634 KBytes".
    [[nodiscard]] bool has_size_units_after(std::size_t index) const;

    /// What stands there or after the number in each cell, and the first such unit.
    [[nodiscard]] Cells size_units_of(std::size_t index) const;
    [[nodiscard]] std::optional<SizeUnit> size_unit_in(std::size_t index) const;

    [[nodiscard]] std::string_view heading(std::size_t index) const {
        return index < headings.size() ? std::string_view(headings[index]) : std::string_view();
    }
};

}  // namespace tracequeue
