#pragma once

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The backlog that one wrapped copy of a trace leaves, packet by packet. The load must be below 1.
BacklogModel measured_backlog(const Trace& trace, double link_bytes_per_ns);

}  // namespace tracequeue
