#include "tracequeue/queue/discipline.hpp"

#include "tracequeue/queue/discipline/parts.hpp"

namespace tracequeue {

std::unique_ptr<Discipline> discipline_of(const Hop& hop, std::uint32_t classes, Random random) {
    PartContext context{hop, classes, classes, random};
    std::unique_ptr<Scheduler> scheduler = hop.scheduler.make && (classes > 1 || !hop.is_work_conserving())
                                               ? hop.scheduler.make(context)
                                               : nullptr;
    context.queues = scheduler ? classes : 1;
    Disciplines leaves = hop.make_leaves ? hop.make_leaves(context) : fifo_queues(context);
    for (std::size_t i = 0; i < std::min(leaves.size(), hop.shaper.by_class.size()); ++i) {
        if (const std::optional<Bucket>& bucket = hop.shaper.by_class[i]) {
            leaves[i] = shaped(std::move(leaves[i]), *bucket, hop.overhead);
        }
    }
    std::unique_ptr<Discipline> root =
        scheduler ? classful(std::move(scheduler), std::move(leaves), hop.overhead) : std::move(leaves[0]);
    return hop.shaper.link ? shaped(std::move(root), *hop.shaper.link, hop.overhead) : std::move(root);
}

}  // namespace tracequeue
