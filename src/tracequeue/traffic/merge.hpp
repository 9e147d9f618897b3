#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "tracequeue/traffic/batch_sort.hpp"
#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

/// Some copies of one traffic, with the random stream that they draw from.
struct Feed {
    const Traffic* traffic;
    std::uint32_t copies;
    Random random;
};

/// All packets of some feeds in order of time, a batch at a time. Packets with equal times come in the
/// order of their streams, which are numbered through the feeds.
class Merge {
public:
    static constexpr std::uint32_t most_streams = 1U << 22U;

    explicit Merge(std::span<const Feed> feeds);

    /// The next arrivals before `limit`, valid until the next call, or nothing once all are out.
    std::optional<Arrivals> next_before(Time limit);

    /// Every arrival before this time has been handed out.
    [[nodiscard]] Time reached() const { return reached_; }

    /// For each stream, the position of its feed.
    [[nodiscard]] const std::vector<std::uint32_t>& feed_of_stream() const { return feed_of_stream_; }

private:
    std::vector<std::uint32_t> feed_of_stream_;
    std::vector<std::unique_ptr<Source>> sources_;
    ArrivalBatch batch_;
    BatchSorter sorter_;
    Time batch_length_;
    Time reached_{};
};

}  // namespace tracequeue
