#pragma once

#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

// The disciplines that a hop is put together from. `overhead` is what each packet takes on the wire beside
// its own bytes.
namespace tracequeue {

/// So many first-in first-out queues, with the hop's buffers and AQM.
Disciplines fifo_queues(const PartContext& context);

/// Each class's packets go to its own discipline, and the scheduler chooses among those that are ready.
std::unique_ptr<Discipline> classful(std::unique_ptr<Scheduler> scheduler, Disciplines classes,
                                     std::uint32_t overhead);

/// Linux's TBF: the next packet of `inner` goes once the bucket holds its size, and takes that many tokens.
std::unique_ptr<Discipline> shaped(std::unique_ptr<Discipline> inner, const Bucket& bucket,
                                   std::uint32_t overhead);

}  // namespace tracequeue
