#pragma once

#include <string>

#include "tracequeue/application/capture/connection_tracker.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// Goodput, round trips and completion times of the flows that have TCP. Empty if none has.
std::string tcp_tables(const std::vector<FlowResult>& flows);

/// A capture's connections, for `analyze`. Null and empty if it has none.
Json to_json(const ConnectionSummary& summary);
std::string to_table(const ConnectionSummary& summary);

}  // namespace tracequeue
