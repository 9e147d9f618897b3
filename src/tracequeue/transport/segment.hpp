#pragma once

#include <array>
#include <cstdint>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Sequence numbers from `begin` up to, and without, `end`.
struct ByteRange {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;

    [[nodiscard]] bool empty() const { return begin == end; }
};

/// When a segment that arrives in order is acknowledged.
enum class AckTiming : std::uint8_t { usual, at_once, later };

/// A segment's header. Sequence numbers never wrap: 0 is the SYN, the data follow, and a FIN takes one more.
/// QUIC uses it too, since `sent` and `echo` tell transmissions apart as its packet numbers do.
struct Segment {
    ByteRange sequence;  ///< Empty in a pure ACK.
    std::uint64_t ack = 0;
    Time sent{};
    Time echo{};       ///< When the segment that arrived last was sent.
    Time ack_delay{};  ///< How long ago that one arrived.
    /// How many segments have arrived marked. A count tells all that the flags ECE and CWR do, and survives
    /// lost ACKs.
    std::uint32_t marks = 0;
    std::uint8_t sack_blocks = 0;
    AckTiming ack_timing = AckTiming::usual;
    bool fin = false;
    bool is_retransmission = false;
    std::array<ByteRange, 3> sack{};  ///< The most recent first. They are rarely read, and so lie last.

    [[nodiscard]] bool syn() const { return sequence.begin == 0 && !sequence.empty(); }
    [[nodiscard]] std::uint32_t payload() const {
        return static_cast<std::uint32_t>(sequence.end - sequence.begin - (syn() ? 1 : 0) - (fin ? 1 : 0));
    }
};

}  // namespace tracequeue
