#pragma once

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/analysis/backlog/mix.hpp"

namespace tracequeue {

/// With fewer copies than this, the saddle point of their sum is a rough guide.
inline constexpr double few_copies = 5;

void warn_of_few_copies(const Mix& mix, Warnings& warnings);

/// Benes's formula, which sums over the lengths of all windows that could have built the backlog.
/// One copy needs no asymptotics, so its backlog is measured. The load must be below 1.
BacklogModel benes_backlog(const Mix& mix, double link_bytes_per_ns);

/// The backlog that one wrapped copy of a trace leaves, packet by packet. The load must be below 1.
BacklogModel measured_backlog(const Trace& trace, double link_bytes_per_ns);

}  // namespace tracequeue
