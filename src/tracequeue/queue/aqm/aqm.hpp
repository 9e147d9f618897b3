#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// What a packet finds as it arrives.
struct QueueOnArrival {
    Time now;
    LinkPacket packet;
    std::uint32_t queue;
    Occupancy in_buffer;
    std::uint64_t bytes_in_queue;
    bool must_wait;  ///< If not, it goes straight to the wire and needs no room.
    bool has_room = true;
    bool is_markable = false;  ///< Whether a signal that allows it would mark the packet, and let it in.
};

/// What a packet leaves behind at the head of its queue. One that found the link idle has waited for no time.
struct QueueOnDeparture {
    Time now;
    std::uint32_t queue;
    std::uint32_t size;
    Time waited;
    std::uint64_t bytes_in_queue;
    std::uint64_t bytes_in_discipline;  ///< With the queues of the other flows, if each has one.
};

/// An AQM's signal of congestion, or none. The discipline turns it into a mark or a drop.
/// It is one word, since unpacking a std::optional would stall the processor at every packet.
class Congestion {
public:
    Congestion() = default;
    explicit Congestion(DropReason reason, bool may_mark = true)
        : bits_(static_cast<unsigned>(reason) | (may_mark ? marks : only_drops)) {}

    explicit operator bool() const { return bits_ != 0; }
    [[nodiscard]] DropReason reason() const { return static_cast<DropReason>(bits_ % marks); }
    [[nodiscard]] bool may_mark() const { return (bits_ & marks) != 0; }

private:
    static constexpr unsigned marks = 0x100;
    static constexpr unsigned only_drops = 0x200;

    unsigned bits_ = 0;
};

/// Active queue management for all queues of a hop. One that watches a length keeps a state for each buffer.
/// One that watches a delay keeps one for each queue, since a favoured class's waits say nothing about the
/// others'.
class Aqm {
public:
    /// A hook that is not overridden turns itself off, so that it costs one call in all.
    struct Hooks {
        bool enqueue = true;
        bool dequeue = true;
        bool idle = true;
    };

    virtual ~Aqm() = default;

    /// Is shown every arrival, even one for which the buffer has no room.
    virtual Congestion on_enqueue(const QueueOnArrival& /*arrival*/) {
        hooks.enqueue = false;
        return {};
    }

    virtual Congestion on_dequeue(const QueueOnDeparture& /*departure*/) {
        hooks.dequeue = false;
        return {};
    }

    virtual void on_overflow(Time /*now*/, std::uint32_t /*traffic_class*/) {}

    /// The class's buffer is empty, and the last of its packets has been sent.
    virtual void on_idle(Time /*now*/, std::uint32_t /*traffic_class*/) { hooks.idle = false; }

    /// A queue is given to a new flow, and starts afresh. It is a used one, or the next after all others.
    virtual void on_new_flow(std::uint32_t /*queue*/) {}

    Hooks hooks;
};

/// For `on_new_flow`, in an AQM with a state for each queue.
template <typename State>
void start_afresh(std::vector<State>& states, std::uint32_t queue, const State& fresh) {
    states.resize(std::max<std::size_t>(states.size(), queue + 1), fresh);
    states[queue] = fresh;
}

struct AqmKind {
    std::string_view name;
    std::string_view keys;  ///< Separated by spaces, as are the reasons.
    std::string_view drop_reasons;
    /// Keys with which the tests see it act on a buffer of 9 packets within milliseconds.
    std::string_view example;
    MakePart<Aqm> (*read)(HopKeys&);
};

std::span<const AqmKind> aqm_kinds();

}  // namespace tracequeue
