#pragma once

#include <array>
#include <vector>

#include "tracequeue/core/histogram.hpp"

namespace tracequeue {

/// What one flow's connections met in one replication. Times are in nanoseconds.
struct TcpRecord {
    /// Transfers are also counted by size: below each of these, and above them all.
    static constexpr std::array<std::uint64_t, 4> size_limits{10'000, 100'000, 1'000'000, 10'000'000};

    // Of the directions that meet the flow's hops.

    std::uint64_t retransmitted = 0;
    std::uint64_t marked = 0;
    std::uint64_t timeouts = 0;
    std::uint64_t acks = 0;
    std::uint64_t acks_at_receive_window = 0;  ///< After which the receiver's window held the sender back.
    LogHistogram round_trip;

    std::uint64_t unfinished = 0;
    std::vector<LogHistogram> completion_by_size = std::vector<LogHistogram>(size_limits.size() + 1);
    std::vector<double> goodput_by_copy;  ///< In bytes.
};

}  // namespace tracequeue
