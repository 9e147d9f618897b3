#pragma once

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// Wang's chapters 3 to 5: MMPP flows in one FIFO buffer, with a threshold for each class.
QueueSolution solve_fifo_queue(const QueueModel& model);

}  // namespace tracequeue
