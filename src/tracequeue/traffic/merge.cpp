#include "tracequeue/traffic/merge.hpp"

#include <algorithm>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {
namespace {

ArrivalCode code_for(std::span<const Feed> feeds) {
    std::uint32_t streams = 0;
    std::uint32_t largest = 0;
    for (const Feed& feed : feeds) {
        streams += feed.copies * feed.traffic->streams_per_copy();
        largest = std::max(largest, feed.traffic->largest_packet());
    }
    return {std::max(streams, 1U), largest};
}

/// Short enough to sort within the cache, and long enough that each visit to a stream finds several packets.
Time batch_length_for(std::span<const Feed> feeds, std::size_t streams, Time longest) {
    double packets_per_second = 0;
    for (const Feed& feed : feeds) {
        packets_per_second += feed.copies * feed.traffic->packets_per_second();
        longest = std::min(longest, feed.traffic->longest_batch());
    }
    const auto packets = static_cast<double>(std::max<std::size_t>(2048, 16 * streams));
    return std::clamp(from_seconds(packets / packets_per_second), Time{1}, longest);
}

}  // namespace

Merge::Merge(std::span<const Feed> feeds) : batch_{code_for(feeds), {}, {}, {}, 0} {
    for (const Feed& feed : feeds) {
        const auto first_stream = static_cast<std::uint32_t>(feed_of_stream_.size());
        feed_of_stream_.insert(feed_of_stream_.end(),
                               std::size_t{feed.copies} * feed.traffic->streams_per_copy(),
                               static_cast<std::uint32_t>(sources_.size()));
        sources_.push_back(feed.traffic->start(feed.copies, first_stream, feed.random));
    }
    batch_length_ = batch_length_for(feeds, feed_of_stream_.size(), batch_.code.longest_batch());
}

std::optional<Arrivals> Merge::next_before(Time limit) {
    if (reached_ >= limit) {
        return std::nullopt;
    }
    stop_if_interrupted();
    batch_.start = reached_;
    batch_.end = std::min(limit, reached_ + batch_length_);
    batch_.count = 0;
    // Going on at the next packet, not at the batch's end, skips a silence of any length in one step.
    reached_ = never;
    for (const auto& source : sources_) {
        reached_ = std::min(reached_, source->fill(batch_));
    }
    if (feed_of_stream_.size() > 1) {
        sorter_.sort(batch_);
    }
    return Arrivals({batch_.words.data(), batch_.count}, batch_.code, batch_.start);
}

}  // namespace tracequeue
