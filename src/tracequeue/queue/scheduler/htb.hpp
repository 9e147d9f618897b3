#pragma once

#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {

inline constexpr std::uint32_t htb_priorities = 8;
/// A leaf is on level 0, and its ancestors on those above.
inline constexpr std::uint32_t htb_levels = 8;

struct HtbClass {
    // In place of an inner class.
    static constexpr std::uint32_t link = UINT32_MAX;  ///< It lends all that it can send.
    static constexpr std::uint32_t nobody = UINT32_MAX - 1;

    Bucket assured;
    Bucket ceiling;
    std::uint32_t parent = link;  ///< A position among the classes.
    std::uint32_t level = 0;

    // Of a leaf.
    double share = 1;
    std::uint32_t priority = 0;
    std::uint32_t quantum = 0;  ///< With 0, the leaves take turns by their shares.
};

/// `classes` has the leaves first, which are the scheduler's queues.
std::unique_ptr<Scheduler> make_htb(const std::vector<HtbClass>& classes);

}  // namespace tracequeue
