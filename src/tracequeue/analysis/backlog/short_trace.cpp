#include "tracequeue/analysis/backlog/short_trace.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {

void warn_of_short_trace(const Trace& trace, double backlog_bytes, double spare_bytes_per_ns,
                         Warnings& warnings) {
    // A busy period is about twice the time that its peak takes to drain, and feels the wrap well before it
    // fills the period.
    constexpr double most_share = 0.1;
    if (spare_bytes_per_ns > 0 && backlog_bytes / spare_bytes_per_ns > most_share * to_ns(trace.period())) {
        warnings.push_back(fmt::format(
            "the trace {} is too short for its own busy periods: it lasts {}, and a backlog of {} takes {} "
            "to drain, "
            "so the true tail is longer; use a longer trace or a lower load",
            quote(trace.name()), format_seconds(to_seconds(trace.period())), format_bytes(backlog_bytes),
            format_seconds(backlog_bytes / spare_bytes_per_ns / ns_per_second)));
    }
}

}  // namespace tracequeue
