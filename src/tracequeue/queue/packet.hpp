#pragma once

#include <cstdint>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The two bits of an IP header (RFC 3168).
enum class Ecn : std::uint8_t { not_ect, ect1, ect0, congestion_experienced };

struct LinkPacket {
    std::uint32_t size = 0;
    std::uint32_t traffic_class = 0;
    std::uint64_t tag = 0;   ///< The caller's own. It comes back when the packet is sent or dropped.
    std::uint32_t flow = 0;  ///< The same for all packets of one connection, or of one copy of a source.
    Ecn ecn = Ecn::not_ect;
    bool was_preempted = false;
    std::uint16_t route = 0;  ///< For a network of one hop, which keeps no record of its own.
};

struct WaitingPacket {
    LinkPacket packet;
    Time arrived;
};

/// A packet whose last bit has left the link.
struct Departure : WaitingPacket {
    double wait_ns;     ///< Until its transmission first began.
    double sojourn_ns;  ///< Until it ended.
};

/// One first-in first-out queue of a hop.
struct PacketQueue {
    Ring<WaitingPacket, 2> packets;  ///< It begins small, since each flow may have one.
    std::uint64_t bytes = 0;
    Time last_arrival{};  ///< Kept only for the queue of a flow.
};

/// A time over which a link's backlog fell evenly, or stood still. A link reports one wherever its backlog
/// does not drain at the hop's `rate`. All but the duration are amounts of work, as the time that they take
/// at that rate.
struct BacklogSpan {
    double from_ns;
    double to_ns;
    double duration_ns;
    double capacity_ns;  ///< What the link could have sent.
};

/// What waits somewhere, without the packet on the wire.
struct Occupancy {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;

    void add(std::uint32_t size) {
        ++packets;
        bytes += size;
    }

    void remove(std::uint32_t size) {
        --packets;
        bytes -= size;
    }
};

}  // namespace tracequeue
