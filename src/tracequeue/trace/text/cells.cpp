#include "tracequeue/trace/text/cells.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/size_unit.hpp"
#include "tracequeue/trace/text/calendar.hpp"

namespace tracequeue {
namespace {

using namespace std::string_view_literals;

constexpr std::array unseen{" "sv,      "\t"sv,     "\r"sv,     "\f"sv,     "\x1a"sv,
                            "\u00a0"sv, "\u202f"sv, "\u200b"sv, "\ufeff"sv, "\u3000"sv};

/// Also removes no-break spaces, the marks of joined files and DOS's end of file.
std::string_view unpadded(std::string_view text) {
    const auto is_plain = [](char letter) { return letter > ' ' && letter <= '~'; };
    const auto is_bare = [&] { return text.empty() || (is_plain(text.front()) && is_plain(text.back())); };
    for (std::size_t before = 0; !is_bare() && text.size() != before;) {
        before = text.size();
        if (text = trim(text); is_bare()) {
            break;
        }
        for (const std::string_view pad : unseen) {
            text.remove_prefix(text.starts_with(pad) ? pad.size() : 0);
            text.remove_suffix(text.ends_with(pad) ? pad.size() : 0);
        }
    }
    return text;
}

std::string_view unquoted(std::string_view cell) {
    cell = unpadded(cell);
    // Spreadsheets write ="1.50" to keep a number's digits.
    cell.remove_prefix(cell.starts_with("=\"") ? 1 : 0);
    if (cell.size() >= 2 && cell.front() == cell.back() && (cell.front() == '"' || cell.front() == '\'')) {
        return unpadded(cell.substr(1, cell.size() - 2));
    }
    return cell;
}

/// The length of the mark between thousands that `text` starts with, or 0.
std::size_t group_mark_length(std::string_view text, char decimal_mark) {
    for (const std::string_view mark :
         {decimal_mark == '.' ? ","sv : "."sv, " "sv, "'"sv, "\u00a0"sv, "\u202f"sv}) {
        const std::string_view rest = text.substr(std::min(mark.size(), text.size()));
        if (text.starts_with(mark) &&
            std::find_if_not(rest.begin(), rest.end(), is_digit) ==
                rest.begin() + std::min<std::size_t>(3, rest.size()) &&
            rest.size() >= 3) {
            return mark.size();
        }
    }
    return 0;
}

/// tshark writes "Mar  1, 2026 10:00:00" without quotes, also between commas.
bool is_comma_in_a_date(std::string_view cell, std::string_view rest) {
    constexpr std::size_t year_and_spaces = 6;
    if (rest.size() <= year_and_spaces || rest[0] != ' ' || rest[year_and_spaces - 1] != ' ') {
        return false;
    }
    cell = trim(cell);
    return !cell.empty() && !is_digit(cell[0]) &&
           parse_calendar(std::string(cell).append(rest.substr(0, year_and_spaces - 1)));
}

}  // namespace

bool is_comment(std::string_view line) {
    line = unpadded(line);
    if (line.starts_with('#')) {
        // A spreadsheet's error is a damaged value, which must not vanish.
        return std::ranges::none_of(
            std::array{"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"},
            [&](const char* error) { return line.starts_with(error); });
    }
    return line.empty() || line.starts_with('%') || line.starts_with("//") || line.starts_with("```");
}

void split_cells(std::string_view line, char separator, Cells& cells) {
    cells.clear();
    bool in_quotes = false;
    std::size_t start = 0;
    const auto end_cell = [&](std::size_t end) {
        if (separator != blanks || end > start) {
            cells.push_back(unquoted(line.substr(start, end - start)));
        }
        start = end + 1;
    };
    std::size_t at = 0;
    for (; at < line.size(); ++at) {
        const char letter = line[at];
        if (letter == '"') {
            in_quotes = !in_quotes;
        } else if (in_quotes) {
            continue;
        } else if (letter == separator || (letter == '\t' && separator == blanks)) {
            if (letter != ',' || !is_comma_in_a_date(line.substr(start, at - start), line.substr(at + 1))) {
                end_cell(at);
            }
        } else if (letter == '#' && at > 1 && line[at - 1] <= ' ' && is_digit(trim(line).front())) {
            break;
        }
    }
    end_cell(at);
    while (!cells.empty() && cells.back().empty()) {
        cells.pop_back();
    }
}

std::string_view plain_number(std::string_view cell, char decimal_mark, std::string& room) {
    cell.remove_prefix(cell.starts_with('+') ? 1 : 0);
    if (std::ranges::all_of(
            cell, [&](char letter) { return is_digit(letter) || (letter == '.' && decimal_mark == '.'); })) {
        return cell;
    }
    room.clear();
    if (cell.starts_with('-') || cell.starts_with("\u2212")) {
        cell.remove_prefix(cell.starts_with('-') ? 1 : "\u2212"sv.size());
        room = "-";
    }
    const auto leading = static_cast<std::size_t>(std::ranges::find_if_not(cell, is_digit) - cell.begin());
    const bool may_group = leading >= 1 && leading <= 3 && !cell.starts_with('0');
    room += cell.substr(0, leading);
    cell.remove_prefix(leading);
    for (std::size_t mark = 0; may_group && (mark = group_mark_length(cell, decimal_mark)) > 0;) {
        room += cell.substr(mark, 3);
        cell.remove_prefix(mark + 3);
    }
    for (const char letter : cell) {
        const char stray = letter == '.' ? '?' : letter;
        room += letter == decimal_mark ? '.' : stray;
    }
    return room;
}

CellParts::CellParts(std::string_view cell) : number(cell) {
    if (!cell.empty() && !is_digit(cell.back())) {
        const std::size_t end = cell.find_last_of("0123456789.") + 1;
        number = cell.substr(0, end);
        unit = unpadded(cell.substr(end));
        unit = unit == ":" ? "" : unit;  // As rrdtool writes its times.
    }
}

std::optional<double> cell_number(std::string_view cell, char decimal_mark) {
    const CellParts parts(cell);
    std::string room;
    const std::optional<double> number = to_number(plain_number(parts.number, decimal_mark, room));
    // "5b" and "5d" are likelier to be hexadecimal.
    const bool is_known = !number || parts.unit.empty() ||
                          (size_unit_named(parts.unit) && (parts.unit != "b" || cell.ends_with(" b"))) ||
                          time_unit_named(parts.unit).value_or(never) <= std::chrono::seconds{1};
    return is_known ? number : std::nullopt;
}

}  // namespace tracequeue
