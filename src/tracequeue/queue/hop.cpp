#include "tracequeue/queue/hop.hpp"

#include "tracequeue/queue/netem/netem.hpp"

namespace tracequeue {

// NOLINTBEGIN(misc-no-recursion): each call goes one leaf down

bool Hop::anywhere(const std::function<bool(const Hop&)>& holds) const {
    bool found = holds(*this);
    for (const Hop& leaf : leaves) {
        found = found || leaf.anywhere(holds);
    }
    return found;
}

bool Hop::is_work_conserving() const {
    return !anywhere([](const Hop& one) { return one.shaper.any() || !one.ceilings.empty(); });
}

BitRate Hop::sustained_rate() const {
    std::uint64_t of_leaves = leaves.empty() ? rate.bps() : 0;
    for (const Hop& leaf : leaves) {
        of_leaves = std::min(rate.bps(), of_leaves + leaf.sustained_rate().bps());
    }
    return BitRate{
        std::min({of_leaves, most_sent.value_or(rate).bps(), shaper.link.value_or(Bucket{rate}).rate.bps()})};
}

BitRate Hop::sustained_rate(std::uint32_t traffic_class) const {
    const auto [leaf, number] = leaf_of(traffic_class);
    std::uint64_t bps = sustained_rate().bps();
    if (!shaper.by_class.empty()) {
        bps = std::min(bps, shaper.by_class[leaf].value_or(Bucket{rate}).rate.bps());
    }
    if (leaf < leaves.size()) {
        bps = std::min(bps, leaves[leaf].sustained_rate(number).bps());
    }
    return BitRate{ceilings.empty() ? bps : std::min(bps, ceilings[leaf].bps())};
}

QueueSize Hop::buffer_of(std::uint32_t traffic_class) const {
    if (const auto [leaf, number] = leaf_of(traffic_class); leaf < leaves.size()) {
        return leaves[leaf].buffer_of(number);
    }
    return shares_buffer() ? buffer : class_buffers[traffic_class];
}

bool Hop::may_drop(std::uint32_t traffic_class) const {
    const auto [leaf, number] = leaf_of(traffic_class);
    return has_aqm() || !filters.empty() || (netem && netem->limit) ||
           (leaf < leaves.size() ? leaves[leaf].may_drop(number) : !buffer_of(traffic_class).is_unlimited());
}

// NOLINTEND(misc-no-recursion)

std::pair<std::uint32_t, std::uint32_t> Hop::leaf_of(std::uint32_t traffic_class) const {
    std::uint32_t leaf = 0;
    for (; leaf < leaves.size() && traffic_class >= leaves[leaf].leaf_classes; ++leaf) {
        traffic_class -= leaves[leaf].leaf_classes;
    }
    return leaves.empty() ? std::pair(traffic_class, 0U) : std::pair(leaf, traffic_class);
}

}  // namespace tracequeue
