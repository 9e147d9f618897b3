#pragma once

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// MMPP flows under priority: Wang's chapter 6 with pre-emption, and the like chain without it.
QueueSolution solve_priority_queue(const QueueModel& model);

}  // namespace tracequeue
