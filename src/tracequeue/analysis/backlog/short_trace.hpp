#pragma once

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// A wrapped trace brings the same bytes in every period, so a queue below full load must empty once in each.
/// Where a backlog of interest takes a good part of the period to drain, it is the trace's end that bounds
/// it. `spare_bytes_per_ns` is the link's rate less the mean of all traffic.
void warn_of_short_trace(const Trace& trace, double backlog_bytes, double spare_bytes_per_ns,
                         Warnings& warnings);

}  // namespace tracequeue
