#pragma once

#include <memory>
#include <optional>

#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/hop.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// How a packet finds the link as it arrives.
enum class Entry : std::uint8_t {
    must_wait,
    preempts,    ///< It is queued, but leaves again at once, and so needs no room.
    may_bypass,  ///< The link is idle, so it need not be queued at all.
};

/// What a discipline has done with a packet.
struct Action {
    enum Kind : std::uint8_t {
        keep,
        keep_and_evict,  ///< It is queued, but others must give way.
        bypass,
        drop
    };

    Kind kind = keep;
    DropReason reason{};  ///< Of a drop, or of the evictions.
};

/// What a link may rely on, of a discipline and all that it holds.
struct QueueTraits {
    bool is_work_conserving = true;  ///< If not, packets may have to wait while the link is idle.
    bool ignores_idle_link = false;  ///< It need not see packets that find the link idle, nor `on_sent`.

    QueueTraits operator&(QueueTraits other) const {
        return {is_work_conserving && other.is_work_conserving, ignores_idle_link && other.ignores_idle_link};
    }
};

/// A queue discipline, like Linux's qdisc. It decides which packets wait and in which order they leave, and
/// knows nothing of how long they take to send. It is given the time, which never goes backward.
/// A discipline may hold others: a shaper holds one, and a scheduler one for each class.
class Discipline {
public:
    explicit Discipline(QueueTraits given) : traits(given) {}
    virtual ~Discipline() = default;

    /// It may mark the packet.
    virtual Action enqueue(Time now, LinkPacket& packet, Entry entry) = 0;

    /// When a packet may next leave, if no other arrives. At least one is waiting.
    virtual Time ready_at(Time now) { return now; }

    // The next two need a waiting packet, and a `ready_at` that has come.

    /// Moves one packet into `head`, to be sent or dropped. After a drop the caller asks again, so that a
    /// scheduler above can choose another class.
    virtual Action dequeue(Time now, WaitingPacket& head) = 0;

    /// The packet that could leave now if so much had left before it, or null if that is not sure.
    /// With nothing `ahead`, it is the one that `dequeue` would take.
    virtual const LinkPacket* peek(Time now, Occupancy ahead) = 0;

    /// If this class's buffer holds too much, takes out a packet that must give way. In a shared buffer that
    /// may be one of another class.
    virtual std::optional<WaitingPacket> evict(std::uint32_t traffic_class) = 0;

    /// Puts a pre-empted packet back at the head of its queue, whether or not there is room.
    virtual void requeue(Time /*now*/, const WaitingPacket& /*head*/) {}

    /// A packet's last bit has left the link.
    virtual void on_sent(Time /*now*/, const LinkPacket& /*packet*/) {}

    const QueueTraits traits;
};

/// A hop's disciplines, for packets of the context's `classes`. From the root down they are the link's
/// shaper, the scheduler, each class's shaper, and the queues or leaves, each of the first three only if it
/// has work.
std::unique_ptr<Discipline> discipline_of(PartContext context);

}  // namespace tracequeue
