#pragma once

#include "tracequeue/core/json.hpp"
#include "tracequeue/queue/hop.hpp"

namespace tracequeue {

/// Every setting of a hop as resolved, for a result's inputs.
Json describe_hop(const Hop& hop);

}  // namespace tracequeue
