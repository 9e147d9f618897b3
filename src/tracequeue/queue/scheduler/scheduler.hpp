#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// Chooses among the classes of a hop, which it calls queues. It is told sizes, with the hop's overhead, and
/// holds no packets itself.
class Scheduler {
public:
    explicit Scheduler(QueueTraits given = {.ignores_idle_link = true}) : traits(given) {}
    virtual ~Scheduler() = default;

    virtual void added(std::uint32_t queue, std::uint32_t size, Time now) = 0;
    /// The queue whose first packet goes next. Some queue has one.
    virtual std::uint32_t pick() = 0;
    /// A packet has left its queue, for the wire or as a drop.
    virtual void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) = 0;
    /// A packet has found the link idle, and so was in no queue.
    virtual void bypassed(std::uint32_t /*queue*/, std::uint32_t /*size*/, Time /*now*/) {}

    // The next two are for one that is not work-conserving.

    /// When a packet may next go if no other arrives. `now` allows a `pick`. Some queue has a packet.
    virtual Time ready_at(Time now) { return now; }
    /// Whether an empty queue could send a packet at once.
    virtual bool may_send(std::uint32_t /*queue*/, Time /*now*/) { return true; }

    const QueueTraits traits;
};

struct SchedulerKind {
    std::string_view name;
    std::string_view keys;     ///< Keys of the hop, separated by spaces. Only the first may be required.
    std::string_view example;  ///< Those keys for three classes, for the tests.
    /// What it returns may make null, which puts all classes into one queue.
    MakePart<Scheduler> (*read)(HopKeys&);
};

std::span<const SchedulerKind> scheduler_kinds();

/// Serves the hop's priority classes first. `inner` sees the others, numbered from 0.
std::unique_ptr<Scheduler> with_priority_classes(std::unique_ptr<Scheduler> inner, const Hop& hop);

}  // namespace tracequeue
