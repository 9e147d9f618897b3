#include "tracequeue/trace/text/text_sample.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_rows = 400;

using Kinds = std::vector<CellKind>;

/// Text after the last value does not count, since free text may hold separators.
Kinds kinds_of(const Cells& cells) {
    Kinds kinds(cells.size());
    std::ranges::transform(cells, kinds.begin(), kind_of);
    while (!kinds.empty() && kinds.back() == CellKind::other) {
        kinds.pop_back();
    }
    return kinds;
}

std::size_t values_in(const Kinds& kinds) {
    std::size_t values = 0;
    for (std::size_t i = 0; i < kinds.size(); ++i) {
        const bool ends_a_date = i > 0 && kinds[i - 1] == CellKind::date && kinds[i] == CellKind::time_of_day;
        values += kinds[i] != CellKind::other && !ends_a_date ? 1U : 0U;
    }
    return values;
}

/// Rows with a time and a size outweigh any number of titles with one number in them.
std::size_t weight(const Kinds& kinds, std::size_t rows) {
    return rows * std::min<std::size_t>(values_in(kinds), 2);
}

/// Takes in the rows that differ from the commonest kind only in which cells are empty. Tabs also line
/// columns up, and then their number varies and an empty cell is none.
void take_rows_with_gaps(TextSample& sample, const Cells& lines) {
    if (sample.separator == blanks || sample.rows.empty()) {
        return;
    }
    const TextSample::Row first = sample.rows[0];
    const auto separators = [&](const TextSample::Row& row) {
        return std::ranges::count(lines[row.line - 1], sample.separator);
    };
    const std::size_t lead = sample.first_value();
    Cells filled = first.cells;
    const auto fits = [&](const TextSample::Row& row) {
        // Sums below the table lack the first value too, and most others with it.
        const bool is_filled =
            !cell_at(row.cells, lead).empty() ||
            values_in(kinds_of(row.cells)) >= std::max<std::size_t>(2, sample.value_columns() - 1);
        bool is_alike = is_filled && (sample.separator != '\t' || separators(row) == separators(first));
        for (std::size_t i = 0; is_alike && i < std::min(filled.size(), row.cells.size()); ++i) {
            is_alike =
                filled[i].empty() || row.cells[i].empty() || kind_of(filled[i]) == kind_of(row.cells[i]);
        }
        // A row with more cells is a damaged one, unless it has no more separators.
        return is_alike && (row.cells.size() <= filled.size() || separators(row) == separators(first));
    };
    // Above the first row only its neighbours count, since a title may start with a number.
    std::size_t top = first.line;
    for (auto row = sample.other_rows.rbegin(); row != sample.other_rows.rend(); ++row) {
        top -= row->line + 1 == top && fits(*row) ? 1U : 0U;
    }
    std::erase_if(sample.other_rows, [&](const TextSample::Row& row) {
        if (row.line < top || !fits(row)) {
            return false;
        }
        filled.resize(std::max(filled.size(), row.cells.size()));
        for (std::size_t i = 0; i < row.cells.size(); ++i) {
            filled[i] = filled[i].empty() ? row.cells[i] : filled[i];
        }
        sample.rows.push_back(row);
        return true;
    });
    std::ranges::sort(sample.rows, {}, &TextSample::Row::line);
    sample.kinds = kinds_of(filled);
}

TextSample cut_at(char separator, const Cells& lines) {
    std::vector<std::pair<TextSample::Row, Kinds>> rows;
    std::map<Kinds, std::size_t> counts;
    TextSample sample;
    sample.separator = separator;
    const auto rank = [&](const Kinds& kinds) {
        return std::pair(weight(kinds, counts[kinds]), values_in(kinds));
    };
    Cells cells;
    rows.reserve(lines.size());
    for (std::size_t i = 0; i < lines.size(); ++i) {
        if (!is_comment(lines[i])) {
            split_cells(lines[i], separator, cells);
            const Kinds& kinds = rows.emplace_back(TextSample::Row{i + 1, cells}, kinds_of(cells)).second;
            ++counts[kinds];
            // The later of two equals is the likelier to be data.
            sample.kinds = rank(kinds) >= rank(sample.kinds) ? kinds : sample.kinds;
        }
    }
    for (auto& [row, kinds] : rows) {
        (kinds == sample.kinds && !kinds.empty() ? sample.rows : sample.other_rows).push_back(std::move(row));
    }
    take_rows_with_gaps(sample, lines);
    return sample;
}

/// "0,000168" is one number, though it looks like two cells.
bool splits_decimal_commas(const TextSample& sample) {
    const auto is_whole = [](std::string_view cell) {
        return cell.find_first_not_of("-0123456789") == std::string::npos;
    };
    const auto is_pair = [&](const auto& row) {
        return row.cells.size() == 2 && std::ranges::all_of(row.cells, is_whole);
    };
    const auto has_leading_zero = [](const auto& row) {
        return row.cells[1].size() > 1 && row.cells[1][0] == '0';
    };
    const auto is_two_headings = [&](const auto& row) {
        return row.line + 1 == sample.rows[0].line && row.cells.size() == 2 && kinds_of(row.cells).empty();
    };
    return sample.separator == ',' && std::ranges::all_of(sample.rows, is_pair) &&
           std::ranges::any_of(sample.rows, has_leading_zero) &&
           std::ranges::none_of(sample.other_rows, is_two_headings);
}

bool is_unit(std::string_view cell) {
    return cell.starts_with('(') || cell.starts_with('[');
}

/// Between blanks a heading may have several words, so try the ways that people set headings apart.
std::vector<std::string> blank_separated_headings(std::string_view line, std::size_t columns) {
    Cells words;
    split_cells(line, blanks, words);
    std::vector<std::string> with_units;
    std::vector<std::string> widely_spaced;
    const char* last_end = nullptr;
    for (const std::string_view word : words) {
        const auto add = [&](std::vector<std::string>& headings, bool joins) {
            (joins && !headings.empty() ? headings.back().append(" ") : headings.emplace_back()).append(word);
        };
        add(with_units, is_unit(word) && !with_units.empty() && !is_unit(with_units.back()));
        add(widely_spaced, last_end != nullptr && word.data() == last_end + 1 && *last_end == ' ');
        last_end = word.data() + word.size();
    }
    return widely_spaced.size() == columns ? widely_spaced : with_units;
}

/// Without its mark and a label such as "CSV format:".
std::string_view text_of_comment(std::string_view line) {
    line.remove_prefix(std::min(line.find_first_not_of("#%/ "), line.size()));
    const std::size_t colon = line.find(':');
    const std::string label = lowercase(line.substr(0, colon));
    const bool is_labelled =
        colon < line.size() && (label.ends_with("columns") || label.ends_with("fields") ||
                                label.ends_with("format") || label.ends_with("header"));
    return line.substr(is_labelled ? colon + 1 : 0);
}

std::vector<std::string> headings_in(std::string_view line, const TextSample& sample) {
    const bool commented = is_comment(line);
    line = commented ? text_of_comment(line) : line;
    const std::size_t columns = std::max(sample.rows[0].cells.size(), sample.kinds.size());
    // A comment may list the columns with commas, whatever parts the rows.
    const bool is_list = commented && columns > 1 &&
                         static_cast<std::size_t>(std::ranges::count(line, ',')) + 1 == columns &&
                         line.find_first_of("\t;|") == std::string_view::npos;
    const char separator = is_list ? ',' : sample.separator;
    Cells cells;
    split_cells(line, separator, cells);
    std::vector<std::string> headings = separator == blanks
                                            ? blank_separated_headings(line, columns)
                                            : std::vector<std::string>(cells.begin(), cells.end());
    if (headings.size() + 1 == columns && columns > 2 && sample.rows[0].cells[0] == "1") {
        headings.insert(headings.begin(), "row");  // R names no column of row numbers.
    }
    const auto is_telling = [](const std::string& one) {
        return time_rank(one) + gap_rank(one) + size_rank(one) + traffic_rank(one) > 0;
    };
    const bool fits =
        headings.size() == columns || (separator != blanks && headings.size() >= sample.kinds.size());
    if (!kinds_of(cells).empty() || !fits || (commented && std::ranges::none_of(headings, is_telling))) {
        return {};
    }
    return headings;
}

bool is_row_of_units(const std::vector<std::string>& headings) {
    return std::ranges::any_of(
               headings, [](const std::string& one) { return time_unit_in_heading(one).has_value(); }) &&
           std::ranges::none_of(headings, [](const std::string& one) { return time_rank(one) > 2; });
}

void find_header(TextSample& sample, const Cells& lines) {
    sample.remarks.assign(lines.begin(),
                          lines.begin() + static_cast<std::ptrdiff_t>(sample.rows[0].line - 1));
    for (std::size_t line = sample.remarks.size(); line > 0; --line) {
        const bool is_ruler = lines[line - 1].find_first_not_of("-=_+|:#,; \t\"") == std::string::npos;
        std::vector<std::string> headings =
            is_ruler ? std::vector<std::string>{} : headings_in(lines[line - 1], sample);
        if (headings.empty()) {
            continue;
        }
        if (sample.headings.empty()) {
            sample.headings = std::move(headings);
            sample.header_line = line;
        } else if (line + 1 == sample.header_line && is_row_of_units(sample.headings)) {
            sample.headings.resize(headings.size());
            for (std::size_t i = 0; i < headings.size(); ++i) {
                sample.headings[i] = headings[i] + " " + sample.headings[i];
            }
        }
    }
}

}  // namespace

CellKind kind_of(std::string_view cell) {
    // Every cell is tried under each separator, and most of those that are no value have no digit.
    if (std::ranges::none_of(cell, is_digit)) {
        return CellKind::other;
    }
    if (cell_number(cell, '.') || cell_number(cell, ',')) {
        return CellKind::number;
    }
    const std::optional<CalendarTime> written = parse_calendar(cell);
    if (!written) {
        return CellKind::other;
    }
    if (!written->date) {
        return CellKind::time_of_day;
    }
    return written->time_of_day ? CellKind::date_and_time : CellKind::date;
}

TextSample TextSample::of(std::string_view text) {
    Cells lines;
    for (std::size_t rows = 0; !text.empty() && rows < most_rows;) {
        lines.push_back(take_line(text));
        rows += is_comment(lines.back()) ? 0U : 1U;
    }
    TextSample best;
    bool has_left_lines_whole = false;
    for (const char separator : {'\t', ';', '|', ',', blanks}) {
        // All separators that do not occur give the same sample.
        const auto has_it = [&](std::string_view line) { return contains(line, separator); };
        if (separator != blanks && std::ranges::none_of(lines, has_it) &&
            std::exchange(has_left_lines_whole, true)) {
            continue;
        }
        TextSample sample = cut_at(separator, lines);
        if (separator == '\t' ||
            weight(sample.kinds, sample.rows.size()) > weight(best.kinds, best.rows.size())) {
            best = std::move(sample);
        }
    }
    if (splits_decimal_commas(best)) {
        best = cut_at(no_separator, lines);
    }
    if (!best.rows.empty()) {
        find_header(best, lines);
    }
    return best;
}

Cells TextSample::column(std::size_t index) const {
    Cells cells;
    for (const Row& row : rows) {
        if (!cell_at(row.cells, index).empty()) {
            cells.push_back(row.cells[index]);
        }
    }
    return cells.empty() ? Cells{""} : cells;
}

bool TextSample::leads_a_time(std::size_t index) const {
    return index + 1 < kinds.size() && kinds[index] == CellKind::date &&
           kinds[index + 1] == CellKind::time_of_day;
}

std::size_t TextSample::value_columns() const {
    return values_in(kinds);
}

std::size_t TextSample::first_value() const {
    const auto found = std::ranges::find_if(kinds, [](CellKind kind) { return kind != CellKind::other; });
    return static_cast<std::size_t>(found - kinds.begin());
}

bool TextSample::has_size_units_after(std::size_t index) const {
    // B alone is also a kind of video frame.
    const Cells next = column(index + 1);
    return std::ranges::all_of(next,
                               [](std::string_view cell) { return size_unit_named(cell).has_value(); }) &&
           (next.size() > 1 || next[0].size() > 1);
}

Cells TextSample::size_units_of(std::size_t index) const {
    if (has_size_units_after(index)) {
        return column(index + 1);
    }
    Cells units;
    for (const std::string_view cell : column(index)) {
        if (const CellParts parts(cell); !parts.number.empty() && size_unit_named(parts.unit)) {
            units.push_back(parts.unit);
        }
    }
    return units;
}

std::optional<SizeUnit> TextSample::size_unit_in(std::size_t index) const {
    const Cells units = size_units_of(index);
    return units.empty() ? std::nullopt : size_unit_named(units[0]);
}

}  // namespace tracequeue
