#pragma once

#include <vector>

#include "tracequeue/engine/aggregation/batch_queue.hpp"

namespace tracequeue {

/// Ariffin's W2: the chance that a low-priority batch waits 0, 1, ... `slots` - 1 packet times, behind
/// Poisson high-priority packets of load `high_load`. Batches are in packets, rounded to whole ones.
std::vector<double> low_priority_wait(const BatchQueue& batches, double high_load, std::size_t slots);

}  // namespace tracequeue
