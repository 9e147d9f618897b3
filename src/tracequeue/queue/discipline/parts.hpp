#pragma once

#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

// The disciplines that a hop is put together from.
namespace tracequeue {

/// So many first-in first-out queues, with the hop's buffers and AQM.
Disciplines fifo_queues(const PartContext& context);

/// Each class's packets go to a leaf, and the scheduler chooses among those that are ready. Without
/// `leaf_of_class`, each class has its own.
std::unique_ptr<Discipline> classful(std::unique_ptr<Scheduler> scheduler, Disciplines leaves,
                                     std::vector<std::uint32_t> leaf_of_class, LinkFraming framing);

/// `inner` behind filters. It sees the classes from `first_class` on, numbered from 0.
std::unique_ptr<Discipline> as_leaf(std::unique_ptr<Discipline> inner, Filters filters,
                                    std::uint32_t first_class);

/// Linux's TBF: the next packet of `inner` goes once the bucket holds its size, and takes that many tokens.
std::unique_ptr<Discipline> shaped(std::unique_ptr<Discipline> inner, const Bucket& bucket,
                                   LinkFraming framing);

}  // namespace tracequeue
