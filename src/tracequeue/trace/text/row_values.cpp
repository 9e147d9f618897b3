#include "tracequeue/trace/text/row_values.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue {

Time RowValues::time() {
    const std::size_t column = layout_.columns.time.value_or(0);
    const Time written = layout_.is_calendar ? calendar_time(column) : counted_time(column);
    if (!layout_.columns.gaps) {
        return written;
    }
    if (const Int128 sum = Int128{elapsed_.count()} + written.count();
        std::max(sum, -sum) > longest_time.count()) {
        throw ValueError("the gaps add up to more than 36 years, which is the limit; check their unit");
    }
    const Time before = std::exchange(elapsed_, elapsed_ + written);
    return layout_.columns.gaps_follow ? before : elapsed_;
}

const SizeUnit* RowValues::unit_of(std::string_view in_cell) {
    if (const std::string_view name = layout_.values.has_unit_column ? rows_.cell(size_column_ + 1) : in_cell;
        name != size_unit_name_) {
        size_unit_name_ = name;
        size_unit_ = name.empty() ? layout_.values.unit : size_unit_named(name);
    }
    return size_unit_ && size_unit_->per.has_value() == layout_.values.unit.per.has_value() ? &*size_unit_
                                                                                            : nullptr;
}

std::optional<std::uint32_t> RowValues::size() {
    // In millionths of a bit, so that a fraction shows.
    constexpr std::int64_t fine = 1'000'000;
    constexpr std::int64_t byte = 8 * fine;
    constexpr std::int64_t smallest_packet = 20 * byte;
    std::string_view cell = rows_.cell(size_column_);
    if (cell.empty()) {
        return std::nullopt;
    }
    if (const std::size_t comma = cell.find(',');
        layout_.values.has_lists && comma != std::string_view::npos && comma > 1) {
        cell = cell.substr(0, comma);
        ++lists_;
    }
    const CellParts parts(cell);
    const SizeUnit* unit = unit_of(parts.unit);
    const std::int64_t size =
        unit == nullptr
            ? -1
            : parse_scaled(plain_number(parts.number, layout_.values.mark, room_), unit->bits * fine)
                  .value_or(-1);
    // A lone -1 marks a missing value, and is no direction.
    is_negative_ = size <= -smallest_packet || (size <= -byte && layout_.values.is_signed);
    const std::int64_t magnitude = is_negative_ ? -size : size;
    if (unit == nullptr || magnitude < 0 || magnitude > largest_packet_bytes * byte ||
        (magnitude % byte != 0 && unit->bits == 8 && !layout_.may_round)) {
        rows_.refuse_cell(size_column_, "a size in whole bytes, up to 256 MiB,");
    }
    negative_ += is_negative_ ? 1U : 0U;
    rounded_ += magnitude % byte != 0 ? 1U : 0U;
    return static_cast<std::uint32_t>((magnitude + byte / 2) / byte);
}

std::optional<double> RowValues::value() {
    const std::string_view cell = rows_.cell(size_column_);
    const CellParts parts(cell);
    const SizeUnit* unit = unit_of(parts.unit);
    const std::optional<double> number = to_number(plain_number(parts.number, layout_.values.mark, room_));
    if (!number && layout_.values.series &&
        (cell.empty() || lowercase(cell) == "no data" ||
         is_listed(lowercase(cell), "- null nan -nan na n/a none undefined"))) {
        return std::nullopt;
    }
    // Squares and their sums must stay finite.
    if (!number || unit == nullptr || std::abs(*number) > 1e100) {
        rows_.refuse_cell(size_column_, "a number, up to 1e100,");
    }
    if (*number < 0 && layout_.values.series) {
        ++negative_;  // Dashboards draw one direction downward.
        return unit->in_bytes(-*number);
    }
    positive_ += *number > 0 ? 1U : 0U;
    return unit->in_bytes(*number);
}

void RowValues::report(Reading& reading, const ReadOptions& options) const {
    if (rounded_ > 0) {
        reading.warn(fmt::format("rounded {} to whole bytes", count_of(rounded_, "size")));
    }
    if (lists_ > 0) {
        reading.warn(
            fmt::format("took the first, outermost length in {} with several", count_of(lists_, "row")));
    }
    if (negative_ > 0 && positive_ > 0) {
        throw ValueError(
            fmt::format("its values have both signs, as for two directions; keep one with {} or {}",
                        options.spell("where", fmt::format("{}>0", size_column_ + 1)),
                        options.spell("where", fmt::format("{}<0", size_column_ + 1))));
    }
    if (negative_ > 0) {
        reading.read_as(
            fmt::format("the sign of {} read as a direction", count_of(negative_, "negative size")));
    }
}

Time RowValues::counted_time(std::size_t column) {
    const CellParts parts(rows_.cell(column));
    if (const std::string_view name = layout_.has_unit_column ? rows_.cell(column + 1) : parts.unit;
        name != time_unit_name_) {
        time_unit_name_ = name;
        time_unit_ = name.empty() ? layout_.time_unit : time_unit_named(name);
    }
    const auto ns =
        time_unit_ ? parse_scaled(plain_number(parts.number, layout_.time_mark, room_), time_unit_->count())
                   : std::nullopt;
    if (!ns) {
        rows_.refuse_cell(column, "a time, within 292 years of 0,");
    }
    return Time{*ns};
}

Time RowValues::calendar_time(std::size_t column) {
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

}  // namespace tracequeue
