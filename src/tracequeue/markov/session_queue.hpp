#pragma once

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// Iftikhar's G/M/1 queue: one or two classes without pre-emption, each one session or Poisson flow. The
/// chain is embedded at arrivals and takes the gaps between them as independent, so it is an approximation.
QueueSolution solve_session_queue(const QueueModel& model);

}  // namespace tracequeue
