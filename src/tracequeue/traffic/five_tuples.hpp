#pragma once

#include <vector>

#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

/// The streams of a trace with conversations: the five-tuples that flow queues tell apart, or groups of them.
/// They are numbered in the order of their first packets.
class FiveTuples {
public:
    FiveTuples(const Trace& trace, const StreamKey& key);

    [[nodiscard]] std::uint32_t count() const { return static_cast<std::uint32_t>(first_tags_.size()); }
    [[nodiscard]] ConversationTag first_tag_of(std::uint32_t number) const { return first_tags_[number]; }
    [[nodiscard]] std::uint32_t of_packet(std::size_t index) const {
        return numbers_[tags_[index].conversation][tags_[index].sender];
    }

private:
    std::span<const ConversationTag> tags_;
    std::vector<std::array<std::uint32_t, 2>> numbers_;  ///< By conversation and sender.
    std::vector<ConversationTag> first_tags_;
};

}  // namespace tracequeue
