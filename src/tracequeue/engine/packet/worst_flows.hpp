#pragma once

#include "tracequeue/core/progress.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The single flows of the first replication that waited longest on average, and those that lost most
/// packets. A single flow is a five-tuple of a capture, a TCP connection, or a copy of any other source. It
/// runs that replication again, which keeps the engine's own loop free of a record for each.
Json worst_flows_of(const Scenario& scenario, const Progress& progress);

}  // namespace tracequeue
