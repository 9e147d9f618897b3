#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {

FiveTuples::FiveTuples(const Trace& trace, const StreamKey& key)
    : tags_(trace.tags()), numbers_(trace.conversations().size(), {UINT32_MAX, UINT32_MAX}) {
    std::vector<std::uint32_t> by_key;
    PageReleaser releaser(trace);
    for (const ConversationTag tag : tags_) {
        releaser.pass();
        if (std::uint32_t& number = numbers_[tag.conversation][tag.sender]; number == UINT32_MAX) {
            const std::uint32_t own = key(tag);
            by_key.resize(std::max<std::size_t>(by_key.size(), own + 1), UINT32_MAX);
            if (by_key[own] == UINT32_MAX) {
                by_key[own] = count();
                first_tags_.push_back(tag);
            }
            number = by_key[own];
        }
    }
    // Each copy has a stream, if only a silent one.
    first_tags_.resize(std::max<std::size_t>(first_tags_.size(), 1));
}

}  // namespace tracequeue
