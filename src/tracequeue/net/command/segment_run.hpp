#pragma once

#include <span>

#include "tracequeue/net/emulate/tap.hpp"

namespace tracequeue {

/// Frames that hold consecutive segments of one TCP connection and differ in nothing else. The kernel takes
/// them as one, as from a network card's receive offload, for little more than the cost of one.
struct SegmentRun {
    static constexpr std::size_t most_frames = 44;  ///< So many full frames fit into one IP packet.
    static constexpr std::uint16_t tcp_offset = 34;
    static constexpr std::uint16_t checksum_in_tcp = 16;

    std::size_t frames = 1;

    // Only for a run of several.
    std::size_t segment_bytes = 0;  ///< The data in each frame but the last, which may have less.
    Bytes headers{};                ///< Of the whole, with a TCP checksum that is only begun.
};

/// The run with which some frames begin.
SegmentRun first_run_of(std::span<const LivePacket> packets);

}  // namespace tracequeue
