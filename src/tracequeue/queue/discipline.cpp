#include "tracequeue/queue/discipline.hpp"

#include "tracequeue/queue/discipline/parts.hpp"

namespace tracequeue {

// NOLINTNEXTLINE(misc-no-recursion): each call goes one leaf down
std::unique_ptr<Discipline> discipline_of(PartContext context) {
    const Hop& hop = context.hop;
    Disciplines leaves;
    std::vector<std::uint32_t> leaf_of_class;
    for (const Hop& leaf : hop.leaves) {
        const PartContext own{leaf, leaf.leaf_classes, 1, context.random.fork(leaves.size()),
                              context.read_headers};
        const auto first_class = static_cast<std::uint32_t>(leaf_of_class.size());
        leaf_of_class.resize(first_class + leaf.leaf_classes, static_cast<std::uint32_t>(leaves.size()));
        leaves.push_back(as_leaf(discipline_of(own), filters_of(own), first_class));
    }
    context.queues = context.classes =
        leaves.empty() ? context.classes : static_cast<std::uint32_t>(leaves.size());
    const bool needs_scheduler = context.classes > 1 || !hop.is_work_conserving();
    std::unique_ptr<Scheduler> scheduler =
        hop.scheduler.make && needs_scheduler ? hop.scheduler.make(context) : nullptr;
    if (leaves.empty()) {
        context.queues = scheduler ? context.classes : 1;
        leaves = hop.make_leaves ? hop.make_leaves(context) : fifo_queues(context);
    }
    for (std::size_t i = 0; i < std::min(leaves.size(), hop.shaper.by_class.size()); ++i) {
        if (const std::optional<Bucket>& bucket = hop.shaper.by_class[i]) {
            leaves[i] = shaped(std::move(leaves[i]), *bucket, hop.framing);
        }
    }
    std::unique_ptr<Discipline> root =
        scheduler ? classful(std::move(scheduler), std::move(leaves), std::move(leaf_of_class), hop.framing)
                  : std::move(leaves[0]);
    return hop.shaper.link ? shaped(std::move(root), *hop.shaper.link, hop.framing) : std::move(root);
}

}  // namespace tracequeue
