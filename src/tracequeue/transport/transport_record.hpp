#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// A request with its answer, which has been delivered whole.
struct TransferRecord {
    struct PageLoad {
        Time load_time;
        Time captured;
    };

    Time began;
    Time ended;
    std::uint64_t bytes;
    Time idle{};            ///< The part of its time that is not counted, such as a server's long silence.
    Time captured{};        ///< What it took in its capture, if it has one.
    bool is_answer = true;  ///< Most of its bytes are the server's.
    std::uint32_t conversation = 0;  ///< In the flow's capture, if it has one.
    std::optional<PageLoad> page{};  ///< If it is the last of one.

    [[nodiscard]] double completion_ns() const { return to_ns(std::max(ended - began - idle, Time::zero())); }
};

/// What one flow's connections met in one replication. Times are in nanoseconds.
struct TransportRecord {
    /// Transfers are also counted by size: below each of these, and above them all.
    static constexpr std::array<std::uint64_t, 4> size_limits{10'000, 100'000, 1'000'000, 10'000'000};

    void count(const TransferRecord& transfer) {
        const auto size = std::ranges::upper_bound(size_limits, transfer.bytes) - size_limits.begin();
        completion_by_size[static_cast<std::size_t>(size)].add(transfer.completion_ns());
        if (transfer.page) {
            page_load.add(to_ns(transfer.page->load_time));
            captured_page_load.add(to_ns(transfer.page->captured));
        }
        if (transfer.conversation != 0) {
            captured_completion.add(to_ns(transfer.captured));
        }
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
    LogHistogram captured_completion;
    LogHistogram page_load;
    LogHistogram captured_page_load;
    std::vector<double> goodput_by_copy;  ///< In bytes.
};

}  // namespace tracequeue
