#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {

FiveTuples::FiveTuples(const Trace& trace) : tags_(trace.tags()) {
    constexpr std::uint32_t unseen = ~0U;
    std::vector<std::array<std::uint32_t, 2>> by_sockets(trace.conversations().size(), {unseen, unseen});
    PageReleaser releaser(trace);
    for (const ConversationTag tag : tags_) {
        releaser.pass();
        if (std::uint32_t& number = by_sockets[trace.conversations()[tag.conversation].sockets][tag.sender];
            number == unseen) {
            number = count();
            first_tags_.push_back(tag);
        }
    }
    for (const Conversation& conversation : trace.conversations()) {
        numbers_.push_back(by_sockets[conversation.sockets]);
    }
}

}  // namespace tracequeue
