#pragma once

#include <string>
#include <utility>
#include <vector>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {

/// A row for each distribution of seconds that has samples, after an empty line. Nothing if none has.
inline std::string spread_table(const std::string& title,
                                const std::vector<std::pair<std::string, const Distribution*>>& rows) {
    TextTable table({title, "mean", "min", "50%", "90%", "99%", "99.9%", "max"});
    for (const auto& [name, seconds] : rows) {
        if (seconds->samples > 0) {
            table.add({name, mean_cell(*seconds, format_seconds), format_seconds(seconds->min.value_or(0)),
                       percentile_cell(*seconds, "p50", format_seconds),
                       percentile_cell(*seconds, "p90", format_seconds),
                       percentile_cell(*seconds, "p99", format_seconds),
                       percentile_cell(*seconds, "p999", format_seconds),
                       format_seconds(seconds->max.value_or(0))});
        }
    }
    return table.paragraph();
}

}  // namespace tracequeue
