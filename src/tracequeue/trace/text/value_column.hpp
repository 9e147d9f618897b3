#pragma once

#include <optional>

#include "tracequeue/trace/bins.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_columns.hpp"

namespace tracequeue {

/// A column's unit, as its cells, the options, its heading or a remark above it give it.
std::optional<SizeUnit> stated_unit(const TextSample& sample, std::size_t column, const ReadOptions& options);

/// How to read the column of sizes, volumes or rates.
struct ValueColumn {
    char mark = '.';
    SizeUnit unit;
    bool has_units_in_rows = false;
    bool has_unit_column = false;  ///< Just after it.
    bool is_signed = false;        ///< The sign is a direction.
    bool has_lists = false;        ///< tshark gives a tunnel's lengths as "1500,1480", the outermost first.
    std::optional<Bins::Meaning> series;  ///< If the rows are steps of time, and not packets.
    Warnings warnings;

    /// `tick` is the unit of the times. Throws a ValueError if the column cannot be what it was taken for, or
    /// leaves its unit open.
    static ValueColumn of(const TextSample& sample, const TextColumns& columns, Time tick, char time_mark,
                          const ReadOptions& options);
};

}  // namespace tracequeue
