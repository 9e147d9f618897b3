#include "tracequeue/queue/scheduler/scheduler.hpp"

#include <array>

#include "tracequeue/queue/fq/flow_queues.hpp"

namespace tracequeue {

extern const SchedulerKind fifo_scheduler, priority_scheduler, resume_scheduler, restart_scheduler,
    wfq_scheduler, drr_scheduler, htb_scheduler;

std::span<const SchedulerKind> scheduler_kinds() {
    // All classes share one discipline, which has a queue for each flow.
    static const SchedulerKind fq_scheduler{"fq", "buckets quantum flow_queues drop_batch memory_limit", "",
                                            [](HopKeys& keys) {
                                                read_flow_queues(keys);
                                                return MakePart<Scheduler>{};
                                            }};
    static const std::array table{fifo_scheduler, priority_scheduler, resume_scheduler, restart_scheduler,
                                  wfq_scheduler,  drr_scheduler,      fq_scheduler,     htb_scheduler};
    return table;
}

}  // namespace tracequeue
