#include "tracequeue/trace/formats/columns.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/decimal.hpp"
#include "tracequeue/trace/text/plain_lines.hpp"
#include "tracequeue/trace/text/text_layout.hpp"

namespace tracequeue {
namespace {

/// Walks the rows of a text, past its titles, comments and headers.
class Rows {
public:
    Rows(ByteStream& stream, const ReadOptions& options) : name_(stream.name()), reader_(stream) {
        // Comments may fill whole blocks before the first row.
        for (std::string_view rest; block_.empty() && !(rest = reader_.next_block(line_ + 1)).empty();) {
            const std::string_view whole = rest;
            std::uint64_t comments = 0;
            for (; !rest.empty() && is_comment(take_line(rest)); ++comments) {
            }
            if (comments == static_cast<std::uint64_t>(std::ranges::count(whole, '\n'))) {
                line_ += comments;
            } else {
                block_ = whole;
            }
        }
        try {
            layout_ = TextLayout::of(block_, options);
        } catch (const ValueError& error) {
            throw InputError(name_, error.what());
        }
        for (std::size_t skipped = 1; skipped < layout_.first_line; ++skipped, ++line_) {
            take_line(block_);
        }
    }

    [[nodiscard]] const TextLayout& layout() const { return layout_; }

    /// Calls `read_row` for each row. `read_many` may first take lines off a block, and says how many.
    template <typename ReadRow, typename ReadMany>
    void for_each(ReadRow read_row, ReadMany read_many) {
        while (!block_.empty() || !(block_ = reader_.next_block(line_ + 1)).empty()) {
            line_ += read_many(block_);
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

    [[nodiscard]] std::string_view cell(std::size_t column) const {
        return column < cells_.size() ? cells_[column] : std::string_view();
    }

    [[nodiscard]] std::string_view number(std::string_view written, char decimal_mark) {
        return plain_number(written, decimal_mark, room_);
    }

    /// The layout's warnings, and those about the rows so far.
    [[nodiscard]] Warnings warnings() const {
        Warnings all = layout_.warnings;
        if (totals_ > 0) {
            all.push_back(fmt::format("left out {} of totals", count_of(totals_, "row")));
        }
        return all;
    }

    [[noreturn]] void refuse_cell(std::size_t column, std::string_view expected) const {
        throw ValueError(fmt::format(
            "column {} should hold {} but {}; mend the line, or start it with # to skip it", column + 1,
            expected, cell(column).empty() ? "is empty" : "has " + quote(cell(column))));
    }

private:
    static bool has_odd_quotes(std::string_view line) {
        return line.find('"') != std::string_view::npos && std::ranges::count(line, '"') % 2 == 1;
    }

    /// Some programs leave a quote unclosed, so a line counts as the rest of a quoted cell only if it is no
    /// row itself and the quote does close.
    template <typename ReadRow>
    void read_line(std::string_view line, ReadRow& read_row) {
        try {
            if (split_row(line)) {
                read_row();
                in_quote_ = has_odd_quotes(line);
            }
        } catch (const ValueError&) {
            if (!std::exchange(in_quote_, false) || !skip_to_closing_quote(line)) {
                throw;
            }
        }
    }

    bool skip_to_closing_quote(std::string_view line) {
        const std::uint64_t first = line_;
        for (; line.find('"') == std::string_view::npos; ++line_) {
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

    [[nodiscard]] bool is_totals_row() const {
        if (cells_.empty() || cells_[0].empty() || cells_[0][0] <= '9' || !layout_.starts_with_a_value) {
            return false;
        }
        const std::string label = lowercase(cells_[0]);
        return label.starts_with("total") || label.starts_with("sum") || label == "grand total";
    }

    bool split_row(std::string_view line) {
        if (is_comment(line) || line == layout_.header) {
            return false;
        }
        split_cells(line, layout_.separator, cells_);
        if (is_totals_row()) {
            ++totals_;
            return false;
        }
        if (layout_.width && cells_.size() > *layout_.width &&
            kind_of(cells_[*layout_.width]) == CellKind::number) {
            throw ValueError(
                fmt::format("{} has {} columns where the other lines have {}; mend the line, or start "
                            "it with # to skip it",
                            quote(line), cells_.size(), *layout_.width));
        }
        return !cells_.empty();
    }

    std::string name_;
    LineReader reader_;
    std::string_view block_;
    std::uint64_t line_ = 0;  ///< The last one taken.
    TextLayout layout_;
    Cells cells_;
    std::string room_;
    bool in_quote_ = false;
    std::uint64_t totals_ = 0;
};

/// Reads the time and the size in the current row.
class PacketCells {
public:
    explicit PacketCells(Rows& rows) : rows_(rows), layout_(rows.layout()) {}

    Time time(std::size_t column) {
        const Time written = layout_.is_calendar ? calendar_time(column) : counted_time(column);
        if (!layout_.columns.gaps) {
            return written;
        }
        if (const Int128 sum = Int128{elapsed_.count()} + written.count();
            std::max(sum, -sum) > longest_time.count()) {
            throw ValueError("the gaps add up to more than 36 years, which is the limit; check their unit");
        }
        return elapsed_ += written;
    }

    std::uint32_t size(std::size_t column) {
        // In millionths of a bit, so that a fraction shows.
        constexpr std::int64_t fine = 1'000'000;
        constexpr std::int64_t byte = 8 * fine;
        const CellParts parts(rows_.cell(column));
        const auto size = parse_scaled(rows_.number(parts.number, layout_.size_mark),
                                       parts.is_in_bytes() ? byte : layout_.size_unit_bits * fine);
        if (!size || !(parts.unit.empty() || parts.is_in_bytes()) || *size < 0 ||
            *size > largest_packet_bytes * byte || (*size % byte != 0 && layout_.size_unit_bits == 8)) {
            rows_.refuse_cell(column, "a size in whole bytes, up to 256 MiB,");
        }
        rounded_ += *size % byte != 0 ? 1U : 0U;
        return static_cast<std::uint32_t>((*size + byte / 2) / byte);
    }

    [[nodiscard]] std::uint64_t rounded() const { return rounded_; }

private:
    Time counted_time(std::size_t column) {
        const CellParts parts(rows_.cell(column));
        if (const std::string_view name = layout_.has_unit_column ? rows_.cell(column + 1) : parts.unit;
            name != unit_name_) {
            unit_name_ = name;
            unit_ = name.empty() ? layout_.time_unit : time_unit_named(name);
        }
        const auto ns = unit_ ? parse_scaled(rows_.number(parts.number, layout_.time_mark), unit_->count())
                              : std::nullopt;
        if (!ns) {
            rows_.refuse_cell(column, "a time, within 292 years of 0,");
        }
        return Time{*ns};
    }

    Time calendar_time(std::size_t column) {
        std::optional<CalendarTime> written = parse_calendar(rows_.cell(column));
        if (!written || (has_dates_ && *has_dates_ != written->date.has_value())) {
            rows_.refuse_cell(column, "a time like those above it");
        }
        has_dates_ = written->date.has_value();
        if (layout_.has_date_column) {
            written->date = parse_calendar(rows_.cell(column - 1)).value_or(CalendarTime{}).date;
            if (!written->date) {
                rows_.refuse_cell(column - 1, "a date");
            }
        }
        return clock_.instant(*written);
    }

    Rows& rows_;
    const TextLayout& layout_;
    CalendarClock clock_;
    std::optional<bool> has_dates_;
    std::string unit_name_;  ///< As the last row wrote it.
    std::optional<Time> unit_ = layout_.time_unit;
    Time elapsed_{};
    std::uint64_t rounded_ = 0;
};

bool is_plain(const TextLayout& layout) {
    return layout.columns.time == 0 && layout.columns.size == 1 && !layout.columns.gaps &&
           !layout.is_calendar && layout.time_mark == '.' && layout.time_unit == std::chrono::seconds{1} &&
           layout.size_unit_bits == 8;
}

}  // namespace

void read_text(ByteStream& stream, const ReadOptions& options, TraceBuilder& builder) {
    constexpr std::uint64_t bytes_in_a_short_line = 10;
    builder.expect(stream.length().value_or(0) / bytes_in_a_short_line);
    Rows rows(stream, options);
    const TextLayout& layout = rows.layout();
    PacketCells cells(rows);
    const auto read_row = [&] {
        const Time time = cells.time(layout.columns.time.value_or(0));
        builder.add(time, options.size ? *options.size : cells.size(layout.columns.size.value_or(0)));
    };
    const bool plain = is_plain(layout);
    rows.for_each(read_row, [&](std::string_view& block) {
        return plain ? take_plain_lines(block, layout.separator, builder) : 0;
    });
    builder.note("read_as", layout.describe());
    for (const std::string& warning : rows.warnings()) {
        builder.warn(warning);
    }
    if (cells.rounded() > 0) {
        builder.warn(fmt::format("rounded {} to whole bytes", count_of(cells.rounded(), "size")));
    }
}

Series read_text_series(ByteStream& stream, const ReadOptions& options) {
    Rows rows(stream, options);
    const TextLayout& layout = rows.layout();
    const std::size_t column = layout.columns.size.value_or(0);
    Series series{stream.name(), {}, layout.describe(), Json::object(), {}};
    const auto read_row = [&] {
        const std::optional<double> value = to_number(rows.number(rows.cell(column), layout.size_mark));
        // Squares and their sums must stay finite.
        if (!value || std::abs(*value) > 1e100) {
            rows.refuse_cell(column, "a number, up to 1e100,");
        }
        if (series.values.size() == Series::most_values) {
            throw ValueError("a series is limited to 100,000,000 values; use longer bins");
        }
        series.values.push_back(*value * (static_cast<double>(layout.size_unit_bits) / bits_per_byte));
    };
    rows.for_each(read_row, [](std::string_view& /*block*/) { return std::uint64_t{0}; });
    series.warnings = rows.warnings();
    return series;
}

extern const InputFormat columns_format{"columns", false, [](ByteStream&) { return true; }, read_text};

}  // namespace tracequeue
