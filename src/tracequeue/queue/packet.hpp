#pragma once

#include <bit>
#include <cstdint>
#include <functional>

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

/// What CAKE reads in a packet. No other discipline does, so it is looked up only on request.
struct PacketHeaders {
    std::uint32_t from_host = 0;  ///< Any number that a host's packets share.
    std::uint32_t to_host = 0;
    std::uint8_t dscp = 0;
    bool has_ack = false;      ///< It is TCP, and acknowledges up to `ack`.
    bool is_pure_ack = false;  ///< It says nothing else.
    std::uint32_t ack = 0;
    std::uint32_t sacked = 0;  ///< How far beyond `ack` its selective acknowledgements reach.
};

using ReadHeaders = std::function<PacketHeaders(const LinkPacket&)>;

/// What Linux charges to a limit on memory: a buffer of a power of two bytes, and its descriptor.
inline std::uint64_t memory_for(std::uint32_t size) {
    return std::bit_ceil(std::uint64_t{size} + 384) + 256;
}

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
