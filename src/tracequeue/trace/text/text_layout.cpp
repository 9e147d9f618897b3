#include "tracequeue/trace/text/text_layout.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/column_advice.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

bool starts_like_json(std::string_view text) {
    return std::ranges::count(text.substr(0, text.find_first_not_of("[ \t\r\n")), '[') > 1;
}

/// Few traces have only whole seconds, but many count the ticks of a finer clock.
[[noreturn]] void refuse_whole_times(const TextSample& sample, const ColumnEvidence& times,
                                     const TextLayout& layout, const ReadOptions& options) {
    const double gap = layout.columns.gaps ? times.median() : times.mean_gap();
    std::vector<std::string> readings;
    for (const auto& [name, seconds] : {std::pair("s", 1.0), {"ms", 1e-3}, {"us", 1e-6}, {"ns", 1e-9}}) {
        readings.push_back(fmt::format("{} (rows {} apart)", options.spell("time_unit", name),
                                       format_seconds(gap * seconds)));
    }
    refuse_columns(sample,
                   fmt::format("column {} holds whole numbers and nothing gives their unit",
                               layout.columns.time.value_or(0) + 1),
                   "add one of " + join(readings));
}

/// A spreadsheet's days are also the seconds around noon. Days fall on whole seconds or minutes, and seconds
/// on round numbers or a video's frames.
bool counts_spreadsheet_days(const TextSample& sample, const ColumnEvidence& times,
                             const ReadOptions& options) {
    constexpr double second = 1.0 / 86'400;
    const bool fit_days =
        times.are_all_multiples_of(second, second / 20) || times.are_all_multiples_of(60 * second, second);
    const double step = times.step(0.6).value_or(0);
    const bool fit_seconds = times.are_all_multiples_of(1e-4, 1e-8) || (step > 0.01 && step < 0.041);
    if (fit_days ? fit_seconds : (step > 0 ? step : times.mean_gap()) < 1e-3) {
        refuse_columns(
            sample, "its times may be a spreadsheet's days or seconds",
            fmt::format("add {} or {}", options.spell("time_unit", "d"), options.spell("time_unit", "s")));
    }
    return fit_days;
}

/// None for whole numbers that are not evidently times since 1970.
std::optional<Time> guess_time_unit(const TextSample& sample, const ColumnEvidence& times,
                                    const ReadOptions& options, bool are_gaps) {
    for (const std::string_view remark : sample.remarks) {
        if (const std::optional<Time> unit = time_unit_in_remark(remark)) {
            return unit;
        }
    }
    if (const std::optional<Time> unit = times.epoch_unit(); unit && !are_gaps) {
        return unit;
    }
    if (!are_gaps && times.least() > 0.9 * times.most() && may_be_spreadsheet_days(times.median()) &&
        (!times.is_written_whole() || times.counts_rows()) &&
        counts_spreadsheet_days(sample, times, options)) {
        return 24h;
    }
    const bool is_seconds =
        !times.is_written_whole() || times.most() == 0 || (times.counts_rows() && !are_gaps);
    return is_seconds ? std::optional<Time>(1s) : std::nullopt;
}

/// They are seconds in a few rows, as typed by hand, and in a series at a step that pollers use.
void doubt_whole_times(const TextSample& sample, const ReadOptions& options, const TextLayout& layout) {
    const ColumnEvidence times(sample, layout.columns.time.value_or(0), layout.time_mark);
    const double step = times.step(0.6).value_or(times.mean_gap());
    const bool is_usual =
        step <= 10 || (layout.values.series && std::fmod(step, 15) == 0 && std::fmod(step, 250) != 0);
    if (times.is_telling() && !(layout.values.series && is_usual)) {
        refuse_whole_times(sample, times, layout, options);
    }
}

/// Returns whether the unit is known.
bool settle_times(const TextSample& sample, std::size_t column, const ReadOptions& options,
                  TextLayout& layout) {
    const Cells times = sample.column(column);
    const CellKind kind = kind_of(times[0]);
    layout.is_calendar = kind != CellKind::number && kind != CellKind::other;
    layout.has_date_column = column > 0 && sample.leads_a_time(column - 1);
    if (layout.is_calendar) {
        return true;
    }
    layout.time_mark = decimal_mark_of(times, sample.separator);
    layout.has_unit_column = std::ranges::all_of(sample.column(column + 1), [](std::string_view cell) {
        return cell.size() > 1 ? time_unit_named(cell).has_value() : cell == "s";
    });
    const std::optional<Time> in_row =
        time_unit_named(layout.has_unit_column ? sample.column(column + 1)[0] : CellParts(times[0]).unit);
    std::optional<Time> stated = in_row ? in_row : options.time_unit;
    stated = stated ? stated : time_unit_in_heading(sample.heading(column));
    stated = stated ? stated
                    : guess_time_unit(sample, ColumnEvidence(sample, column, layout.time_mark), options,
                                      layout.columns.gaps);
    layout.time_unit = stated.value_or(1s);
    return stated.has_value();
}

/// The rows that `where` keeps are the ones to judge by, if the sample has any.
TextSample wanted_rows(const TextSample& sample, const ReadOptions& options, TextLayout& layout) {
    for (const Condition& condition : options.where) {
        layout.where.emplace_back(column_named(sample, condition.column, options, "where"), condition);
    }
    TextSample wanted = sample;
    std::erase_if(wanted.rows, [&](const TextSample::Row& row) {
        return std::ranges::any_of(layout.where, [&](const auto& test) {
            return !test.second.holds_for(cell_at(row.cells, test.first));
        });
    });
    return wanted.rows.empty() ? sample : wanted;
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
        const auto is_number = [](std::string_view cell) { return kind_of(cell) == CellKind::number; };
        if (row.line > sample.header_line && (holds(column, kind) || has_size)) {
            layout.first_line = row.line;
        } else if (row.line > sample.header_line && std::ranges::any_of(row.cells, is_number)) {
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
    const bool names_columns = !options.time_column.empty() || !options.size_column.empty();
    if (const bool is_json = starts_like_json(first_lines);
        sample.rows.empty() || (is_json && !names_columns)) {
        throw ValueError(
            is_json
                ? "it is JSON without keys; turn it into a table of times and sizes, as with jq"
                : "there are no packets in it; give a capture, or text with a time and a size on each line");
    }
    TextLayout layout;
    const TextSample wanted = wanted_rows(sample, options, layout);
    layout.separator = sample.separator;
    layout.first_value = sample.first_value();
    layout.columns = choose_columns(wanted, options);
    layout.headings = sample.headings;
    layout.may_round = options.size_unit.has_value();
    if (sample.header_line > 0) {
        layout.header = sample.remarks[sample.header_line - 1];
    }
    if (std::ranges::all_of(sample.rows,
                            [&](const auto& row) { return row.cells.size() == sample.kinds.size(); }) &&
        sample.headings.size() <= sample.kinds.size() &&
        std::ranges::count(sample.kinds, CellKind::other) == 0) {
        layout.width = sample.kinds.size();
    }
    const bool knows_the_unit =
        !layout.columns.time || settle_times(wanted, *layout.columns.time, options, layout);
    if (layout.columns.size) {
        layout.values = ValueColumn::of(wanted, layout.columns, layout.time_unit, layout.time_mark, options);
        std::ranges::copy(layout.values.warnings, std::back_inserter(layout.warnings));
    }
    if (!knows_the_unit) {
        doubt_whole_times(wanted, options, layout);
    }
    find_first_line(sample, layout);
    for (const std::string_view cell : wanted.column(layout.columns.time.value_or(0))) {
        layout.last_digit = std::min(layout.last_digit, Time{last_digit_of(cell, layout.time_unit.count())});
    }
    return layout;
}

std::string TextLayout::describe() const {
    const char* gaps = columns.gaps_follow ? "gaps to the next row" : "gaps";
    std::vector<std::string> parts;
    if (columns.time) {
        parts.push_back(
            fmt::format("{} in column {} ({})", columns.gaps ? gaps : "times", *columns.time + 1,
                        is_calendar ? "calendar" : "unit " + format_seconds(to_seconds(time_unit))));
    }
    if (columns.size && (values.series || values.unit.per)) {
        const char* volumes = values.series == Bins::Meaning::counter ? "a counter" : "volumes";
        parts.push_back(
            fmt::format("{} in column {} ({})", values.unit.per ? "rates" : volumes, *columns.size + 1,
                        values.has_units_in_rows ? "with a unit in each row" : printable(values.unit.name)));
    } else if (columns.size) {
        const std::string unit = values.has_units_in_rows ? " (with a unit in each row)"
                                                          : fmt::format(" (unit {} bit)", values.unit.bits);
        parts.push_back(fmt::format("{} in column {}{}", columns.time ? "sizes" : "values", *columns.size + 1,
                                    values.unit.bits == 8 ? "" : unit));
    }
    if (columns.is_archive_tcp) {
        parts.emplace_back("as in the Internet Traffic Archive, whose sizes are TCP's data without headers");
    }
    if (first_line > 1) {
        parts.push_back(fmt::format("from line {}", first_line));
    }
    return join(parts);
}

}  // namespace tracequeue
