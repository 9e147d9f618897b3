#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// What becomes of the packet on the wire when one of a higher priority arrives.
enum class Preemption { none, resume, restart };

using Queues = std::vector<PacketQueue>;

/// Chooses among the queues of a hop, each of which is first in, first out. A queue is a class's, except to a
/// scheduler of flows. Sizes include the hop's overhead.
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

    /// A queue is given to a flow of this class. It is a used one of the same class, or the next after all
    /// others.
    virtual void opened(std::uint32_t /*queue*/, std::uint32_t /*traffic_class*/) {}

    // The next two are called only on a hop that holds packets back.

    /// When a packet may next go if no other arrives, at the earliest. `now` allows a `pick`.
    /// Some queue has a packet.
    virtual Time ready_at(Time now, const Queues& /*queues*/) { return now; }
    /// Whether a packet that finds the link idle may go at once.
    virtual bool lets_pass(std::uint32_t /*queue*/, std::uint32_t /*size*/, Time /*now*/) { return true; }

    /// A guess at the queue whose turn comes so many after that of `picked`. It only serves to prefetch.
    [[nodiscard]] virtual std::uint32_t upcoming(std::uint32_t picked, std::size_t /*turns*/) const {
        return picked;
    }

    const Preemption preemption;
};

struct SchedulerKind {
    std::string_view name;
    std::string_view keys;     ///< Keys of the hop, separated by spaces. Only the first may be required.
    std::string_view example;  ///< Those keys for three classes, for the tests.
    /// What it returns may make null, which puts all classes into one queue.
    MakePart<Scheduler> (*read)(HopKeys&);
};

std::span<const SchedulerKind> scheduler_kinds();

// Schedulers that stand in front of another, `inner`.

/// Serves the hop's priority classes first. `inner` sees the others, numbered from 0.
std::unique_ptr<Scheduler> with_priority_classes(std::unique_ptr<Scheduler> inner, const Hop& hop);
/// Shows `inner` only the packets for which their class's shaper has tokens.
std::unique_ptr<Scheduler> with_class_shapers(std::unique_ptr<Scheduler> inner, const Hop& hop);
/// Chooses among the flows of the class that `inner` chooses, or among all flows if that is null.
std::unique_ptr<Scheduler> with_flow_queues(std::unique_ptr<Scheduler> inner, const FlowQueueing& settings,
                                            std::uint32_t classes);
/// Holds the packet that `inner` chooses until the bucket has tokens for it. Null stands for one queue.
std::unique_ptr<Scheduler> with_link_shaper(std::unique_ptr<Scheduler> inner, const Bucket& bucket,
                                            std::uint32_t overhead);

/// For a scheduler of classes that does not depend on the order within a class: reads `flow_queues`.
void read_flow_queues(HopKeys& keys);

}  // namespace tracequeue
