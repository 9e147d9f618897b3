#pragma once

#include <span>

#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// What becomes of the packet on the wire when one of a higher priority arrives.
enum class Preemption { none, resume, restart };

/// Chooses among the queues of a hop, one for each class, each of which is first in, first out.
class Scheduler {
public:
    explicit Scheduler(Preemption preempts = Preemption::none) : preemption(preempts) {}
    virtual ~Scheduler() = default;

    virtual void added(std::uint32_t queue, std::uint32_t size, Time now) = 0;
    /// The queue whose first packet goes next. Some queue has one.
    virtual std::uint32_t pick() = 0;
    /// A packet has left its queue, for the wire or as a drop.
    virtual void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) = 0;
    /// A packet has found the link idle, and so was in no queue.
    virtual void passed(std::uint32_t /*queue*/, std::uint32_t /*size*/, Time /*now*/) {}

    const Preemption preemption;
};

struct SchedulerKind {
    std::string_view name;
    std::string_view keys;     ///< Keys of the hop, separated by spaces.
    std::string_view example;  ///< Those keys for three classes, for the tests.
    /// What it returns may make null, which puts all classes into one queue.
    MakePart<Scheduler> (*read)(HopKeys&);
};

std::span<const SchedulerKind> scheduler_kinds();

}  // namespace tracequeue
