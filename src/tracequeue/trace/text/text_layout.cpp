#include "tracequeue/trace/text/text_layout.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// Counted in its true unit, a time since 1970 falls between 1985 and 2100.
std::optional<Time> unit_of_epoch_time(double time) {
    for (const Time unit : {Time{1s}, Time{1ms}, Time{1us}, Time{1ns}}) {
        if (const double seconds = time * to_seconds(unit); seconds > 4.7e8 && seconds < 4.1e9) {
            return unit;
        }
    }
    return std::nullopt;
}

Time guess_time_unit(const TextSample& sample, const Cells& times, const ReadOptions& options,
                     TextLayout& layout) {
    const auto guessed = [&](Time unit, std::string_view reason) {
        layout.warnings.push_back(
            fmt::format("the times were read in units of {}, {}; if that is wrong, add {}",
                        format_seconds(to_seconds(unit)), reason, options.spell("time_unit")));
        return unit;
    };
    for (const std::string_view remark : sample.remarks) {
        if (const std::optional<Time> unit = time_unit_in_remark(remark)) {
            return *unit == 1s ? *unit : guessed(*unit, "as the line " + quote(trim(remark)) + " says");
        }
    }
    const std::optional<Time> epoch_unit =
        unit_of_epoch_time(cell_number(times[0], layout.time_mark).value_or(0));
    if (epoch_unit && !layout.columns.gaps) {
        return *epoch_unit == 1s ? *epoch_unit : guessed(*epoch_unit, "in which they are times since 1970");
    }
    const auto is_whole = [](std::string_view cell) {
        return cell.find_first_of(".,eE") == std::string::npos;
    };
    const double last = cell_number(times.back(), layout.time_mark).value_or(0);
    // Few traces have only whole seconds, but many count ticks of a finer clock.
    if (std::ranges::all_of(times, is_whole) && last > 10 * static_cast<double>(times.size())) {
        return guessed(1s, "though they are whole numbers");
    }
    return 1s;
}

void settle_times(const TextSample& sample, std::size_t column, const ReadOptions& options,
                  TextLayout& layout) {
    const Cells times = sample.column(column);
    const CellKind kind = kind_of(times[0]);
    layout.is_calendar = kind != CellKind::number && kind != CellKind::other;
    layout.has_date_column =
        kind == CellKind::time_of_day && column > 0 && sample.kinds[column - 1] == CellKind::date;
    if (layout.is_calendar) {
        return;
    }
    layout.time_mark = decimal_mark_of(times, sample.separator);
    layout.has_unit_column = std::ranges::all_of(sample.column(column + 1), [](std::string_view cell) {
        return cell.size() > 1 ? time_unit_named(cell).has_value() : cell == "s";
    });
    const std::optional<Time> in_row =
        time_unit_named(layout.has_unit_column ? sample.column(column + 1)[0] : CellParts(times[0]).unit);
    std::optional<Time> stated = in_row ? in_row : options.time_unit;
    stated = stated ? stated : time_unit_in_heading(sample.heading(column));
    layout.time_unit = stated ? *stated : guess_time_unit(sample, times, options, layout);
}

void settle_sizes(const TextSample& sample, std::size_t column, TextLayout& layout) {
    const Cells sizes = sample.column(column);
    layout.size_unit_bits = size_unit_bits(sample.heading(column));
    layout.size_mark = decimal_mark_of(sizes, sample.separator);
    if (!layout.columns.time || layout.size_unit_bits > 8) {
        return;
    }
    // Bytes are whole, so the right mark is the one that makes them so: "1.090" is 1090, "64.000" is 64.
    const auto whole_with = [&](char mark) {
        return std::ranges::count_if(sizes, [&](std::string_view cell) {
            const std::optional<double> size = cell_number(cell, mark);
            return size && *size == std::floor(*size);
        });
    };
    const bool is_continental = layout.time_mark == ',' || layout.size_mark == ',' || sample.separator == ';';
    const bool ends_in_zeros =
        std::ranges::all_of(sizes, [](std::string_view cell) { return cell.ends_with(",000"); });
    const auto lead_of_comma = whole_with(',') - whole_with('.');
    const bool wins_a_tie = ends_in_zeros || layout.time_mark == ',';
    layout.size_mark =
        (lead_of_comma > 0 && is_continental) || (lead_of_comma == 0 && wins_a_tie) ? ',' : '.';
}

/// A line above the first regular row counts as data if it starts like one, so that a damaged row is
/// refused and not mistaken for a title.
void find_first_line(const TextSample& sample, TextLayout& layout) {
    const std::size_t column = layout.columns.time.value_or(layout.columns.size.value_or(0));
    const CellKind kind = kind_of(sample.column(column)[0]);
    layout.first_line = sample.rows[0].line;
    std::uint64_t with_values = 0;
    for (const TextSample::Row& row : sample.other_rows) {
        if (row.line >= layout.first_line) {
            break;
        }
        const auto holds = [&](std::size_t index, CellKind wanted) {
            return index < row.cells.size() && kind_of(row.cells[index]) == wanted;
        };
        // Without a header, a size alone proves nothing: "Run 2" is a title.
        const bool has_size =
            sample.header_line > 0 && holds(layout.columns.size.value_or(column), CellKind::number);
        if (row.line > sample.header_line && (holds(column, kind) || has_size)) {
            layout.first_line = row.line;
        } else if (row.line > sample.header_line && std::ranges::any_of(row.cells, [](auto cell) {
                       return kind_of(cell) == CellKind::number;
                   })) {
            ++with_values;
        }
    }
    if (with_values > 0) {
        layout.warnings.push_back(
            fmt::format("skipped {} with numbers above line {}, where the packets start",
                        count_of(with_values, "line"), layout.first_line));
    }
}

}  // namespace

TextLayout TextLayout::of(std::string_view first_lines, const ReadOptions& options) {
    const TextSample sample = TextSample::of(first_lines);
    if (sample.rows.empty()) {
        throw ValueError(
            "there are no packets in it; give a capture, or text with a time and a size on each line");
    }
    TextLayout layout;
    layout.separator = sample.separator;
    layout.starts_with_a_value = sample.kinds[0] != CellKind::other;
    layout.columns = choose_columns(sample, options);
    if (sample.header_line > 0) {
        layout.header = sample.remarks[sample.header_line - 1];
    }
    if (std::ranges::all_of(sample.rows,
                            [&](const auto& row) { return row.cells.size() == sample.kinds.size(); }) &&
        sample.headings.size() <= sample.kinds.size() &&
        std::ranges::count(sample.kinds, CellKind::other) == 0) {
        layout.width = sample.kinds.size();
    }
    if (layout.columns.time) {
        settle_times(sample, *layout.columns.time, options, layout);
    }
    if (layout.columns.size) {
        settle_sizes(sample, *layout.columns.size, layout);
    }
    find_first_line(sample, layout);
    if (layout.columns.is_archive_tcp) {
        layout.warnings.push_back(
            fmt::format("its six columns were read as the Internet Traffic Archive's, whose sizes are TCP "
                        "data without headers; if "
                        "that is wrong, add {} and {}",
                        options.spell("time_column", "N"), options.spell("size_column", "N")));
    }
    return layout;
}

std::string TextLayout::describe() const {
    std::vector<std::string> parts;
    if (columns.time) {
        parts.push_back(
            fmt::format("{} in column {} ({})", columns.gaps ? "gaps" : "times", *columns.time + 1,
                        is_calendar ? "calendar" : "unit " + format_seconds(to_seconds(time_unit))));
    }
    if (columns.size) {
        parts.push_back(
            fmt::format("{} in column {}{}", columns.time ? "sizes" : "values", *columns.size + 1,
                        size_unit_bits == 8 ? "" : fmt::format(" (unit {} bit)", size_unit_bits)));
    }
    if (first_line > 1) {
        parts.push_back(fmt::format("from line {}", first_line));
    }
    return "text: " + join(parts);
}

}  // namespace tracequeue
