#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// A request with its answer, which has been delivered whole.
struct TransferRecord {
    Time began;
    Time ended;
    std::uint64_t bytes;
    std::uint32_t conversation = 0;  ///< In the flow's capture, if it has one.
};

/// What one flow's connections met in one replication. Times are in nanoseconds.
struct TransportRecord {
    /// Transfers are also counted by size: below each of these, and above them all.
    static constexpr std::array<std::uint64_t, 4> size_limits{10'000, 100'000, 1'000'000, 10'000'000};

    void count(const TransferRecord& transfer) {
        const auto size = std::ranges::upper_bound(size_limits, transfer.bytes) - size_limits.begin();
        completion_by_size[static_cast<std::size_t>(size)].add(to_ns(transfer.ended - transfer.began));
    }

    // Of the forward directions.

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
