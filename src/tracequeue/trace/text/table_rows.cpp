#include "tracequeue/trace/text/table_rows.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

bool has_odd_quotes(std::string_view line) {
    return contains(line, '"') && std::ranges::count(line, '"') % 2 == 1;
}

bool starts_with_a_letter(std::string_view cell) {
    return !cell.empty() && static_cast<unsigned char>(cell[0]) > '9';
}

std::string_view first_word_of(std::string_view line) {
    line.remove_prefix(std::min(line.find_first_not_of(" \t\"=-*["), line.size()));
    return starts_with_a_letter(line) ? line.substr(0, line.find_first_of(" \t,;|:=_\"0123456789")) : "";
}

}  // namespace

TableRows::TableRows(ByteStream& stream, const ReadOptions& options, Reading& reading)
    : name_(stream.name()), reading_(reading), reader_(stream) {
    // Comments may fill whole blocks before the first row.
    while (!(block_ = reader_.next_block(line_ + 1)).empty() && lines_of(block_).empty()) {
        line_ += static_cast<std::uint64_t>(std::ranges::count(block_, '\n'));
    }
    layout_ = TextLayout::of(block_, options);
    for (std::size_t skipped = 1; skipped < layout_.first_line; ++skipped, ++line_) {
        const std::string_view line = take_line(block_);
        title_ = title_.empty() && !is_comment(line) && line != layout_.header ? first_word_of(line) : title_;
    }
    for (const std::string& warning : layout_.warnings) {
        reading.warn(warning);
    }
}

void TableRows::for_each(const std::function<void()>& read_row, const ReadMany& read_many,
                         std::function<void()> pass_row) {
    pass_row_ = std::move(pass_row);
    while (!block_.empty() || !(block_ = reader_.next_block(line_ + 1)).empty()) {
        if (const std::uint64_t taken = read_many ? read_many(block_, reader_) : 0; taken > 0) {
            line_ += taken;
            refuse_a_row_without_time_above();
        }
        if (block_.empty()) {
            continue;
        }
        ++line_;
        try {
            read_line(take_line(block_), read_row);
        } catch (const ValueError& error) {
            throw InputError(fmt::format("{}:{}", name_, line_), error.what());
        }
    }
}

void TableRows::refuse_cell(std::size_t column, std::string_view expected) const {
    throw ValueError(
        fmt::format("column {} should hold {} but {}; mend the line, or start it with # to skip it",
                    column + 1, expected, cell(column).empty() ? "is empty" : "has " + quote(cell(column))));
}

void TableRows::refuse_a_row_without_time_above() const {
    if (line_without_time_) {
        throw InputError(
            fmt::format("{}:{}", name_, *line_without_time_),
            fmt::format("column {} should hold a time but is empty; mend the line, or start it with # "
                        "to skip it",
                        layout_.columns.time.value_or(0) + 1));
    }
}

/// Some programs leave a quote unclosed, so a line counts as the rest of a quoted cell only if it is no row
/// itself and the quote does close.
void TableRows::read_line(std::string_view line, const std::function<void()>& read_row) {
    try {
        if (split_row(line)) {
            read_row();
            refuse_a_row_without_time_above();
            in_quote_ = has_odd_quotes(line);
        }
    } catch (const ValueError&) {
        if (!in_quote_ && is_a_later_title(line)) {
            reading_.leave_out(1, "of titles");
        } else if (!std::exchange(in_quote_, false) || !skip_to_closing_quote(line)) {
            throw;
        }
    }
}

/// Where tables were joined, a title is like the first one, or stands above the header.
bool TableRows::is_a_later_title(std::string_view line) const {
    std::string_view below = block_;
    const std::string_view word = first_word_of(line);
    return !word.empty() && (word == title_ || (!title_.empty() && !layout_.header.empty() &&
                                                take_line(below) == layout_.header));
}

bool TableRows::skip_to_closing_quote(std::string_view line) {
    const std::uint64_t first = line_;
    for (; !contains(line, '"'); ++line_) {
        if (block_.empty() && (block_ = reader_.next_block(line_ + 1)).empty()) {
            line_ = first;
            return false;
        }
        line = take_line(block_);
    }
    constexpr std::uint64_t most_lines_in_a_cell = 20;
    const bool closes = has_odd_quotes(line) && line_ - first < most_lines_in_a_cell;
    line_ = closes ? line_ : first;
    return closes;
}

/// Such as "Total" or "mean delay". A packet's row may have such a word too, but not in place of its first
/// value.
bool TableRows::has_a_summary_label() const {
    const std::string_view first = cell(layout_.first_value);
    const auto is_label = [](std::string_view one) {
        return starts_with_a_letter(one) && names_a_summary(one);
    };
    if (starts_with_a_letter(first) ? !layout_.is_calendar || kind_of(first) == CellKind::other
                                    : first.empty()) {
        return std::ranges::any_of(cells_, is_label);
    }
    // What tcpdump and tshark print as they end.
    return (cell(1) == "packets" && is_listed(cell(2), "captured received dropped")) ||
           (cells_.size() == 1 && (cell(0).ends_with(" packets captured") || drops_in(cell(0)) > 0));
}

bool TableRows::is_no_traffic(std::string_view line) {
    if (has_a_summary_label()) {
        drops_ += drops_in(line);
        reading_.lose(1, "of totals");
        return true;
    }
    const TextColumns& columns = layout_.columns;
    if (!columns.time || !cell(*columns.time).empty() || in_quote_) {
        return false;
    }
    if (columns.size && !cell(*columns.size).empty()) {
        line_without_time_ = line_without_time_.value_or(line_);
        reading_.lose(1, "without a time below the table, such as sums");
    } else {
        reading_.lose(1, "without a time or a size");
    }
    return true;
}

void TableRows::check_width(std::string_view line) const {
    if (!layout_.width) {
        return;
    }
    const std::size_t width = *layout_.width;
    // Between blanks a missing cell moves those after it.
    const std::size_t size = layout_.columns.size.value_or(0);
    const bool may_have_moved =
        layout_.separator == blanks && cells_.size() < width && size >= 2 && cells_.size() > 2;
    if (may_have_moved || (cells_.size() > width && kind_of(cells_[width]) == CellKind::number)) {
        throw ValueError(
            fmt::format("{} has {} columns where the other lines have {}; mend the line, or start "
                        "it with # to skip it",
                        quote(line), cells_.size(), width));
    }
}

bool TableRows::split_row(std::string_view line) {
    if (is_comment(line) || line == layout_.header) {
        return false;
    }
    split_cells(line, layout_.separator, cells_);
    if (cells_.empty() || is_no_traffic(line)) {
        return false;
    }
    for (const auto& [column, condition] : layout_.where) {
        if (!condition.holds_for(cell(column))) {
            reading_.leave_out(1, "not matching " + printable(condition.text));
            if (pass_row_) {
                pass_row_();
            }
            return false;
        }
    }
    check_width(line);
    return true;
}

}  // namespace tracequeue
