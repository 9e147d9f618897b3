#include "tracequeue/queue/scheduler/scheduler.hpp"

#include <array>

namespace tracequeue {

extern const SchedulerKind fifo_scheduler, priority_scheduler, resume_scheduler, restart_scheduler,
    wfq_scheduler, drr_scheduler, fq_scheduler, htb_scheduler;

std::span<const SchedulerKind> scheduler_kinds() {
    static const std::array table{fifo_scheduler, priority_scheduler, resume_scheduler, restart_scheduler,
                                  wfq_scheduler,  drr_scheduler,      fq_scheduler,     htb_scheduler};
    return table;
}

}  // namespace tracequeue
