#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tracequeue/trace/text/calendar.hpp"
#include "tracequeue/trace/text/table_rows.hpp"

namespace tracequeue {

/// Reads the time and the size, or the value, in a table's current row. Each throws a ValueError.
class RowValues {
public:
    explicit RowValues(TableRows& rows) : rows_(rows), layout_(rows.layout()) {}

    /// Gaps add up, so call it once for every row.
    Time time();

    /// None if the cell is empty.
    std::optional<std::uint32_t> size();

    /// Whether the sign of the size or the value turns its direction.
    [[nodiscard]] bool is_negative() const { return is_negative_; }

    /// In bytes, or for a rate in bytes a second. None if the cell is empty, or says that it has no value.
    std::optional<double> value();

    /// Says what it has changed. Throws a ValueError if a series has values of both signs.
    void report(Reading& reading, const ReadOptions& options) const;

private:
    Time counted_time(std::size_t column);
    Time calendar_time(std::size_t column);
    const SizeUnit* unit_of(std::string_view in_cell);

    TableRows& rows_;
    const TextLayout& layout_;
    std::size_t size_column_ = layout_.columns.size.value_or(0);
    CalendarClock clock_;
    std::string room_;  ///< For `plain_number`.
    std::optional<bool> has_dates_;
    std::string time_unit_name_;  ///< As the last row wrote it.
    std::optional<Time> time_unit_ = layout_.time_unit;
    std::string size_unit_name_;
    std::optional<SizeUnit> size_unit_ = layout_.values.unit;
    Time elapsed_{};
    std::uint64_t rounded_ = 0;
    std::uint64_t negative_ = 0;
    std::uint64_t positive_ = 0;
    bool is_negative_ = false;
    std::uint64_t lists_ = 0;
};

}  // namespace tracequeue
