#include "tracequeue/trace/packets_from.hpp"

#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

std::shared_ptr<const Trace> packets_from(const Trace& trace, const std::vector<std::array<bool, 2>>& is_kept,
                                          bool keeps_tags) {
    TraceBuilder builder(trace.name(), {});
    builder.start_capture(keeps_tags);
    builder.expect(trace.packets());
    PageReleaser releaser(trace);
    for (std::size_t index = 0; index < trace.packets(); ++index) {
        releaser.pass();
        if (const ConversationTag tag = trace.tags()[index];
            is_kept[tag.conversation][tag.sender] && trace.sizes()[index] > 0) {
            builder.add(trace.origin() + trace.times()[index], trace.sizes()[index], tag);
        }
    }
    builder.set_conversations(keeps_tags ? trace.conversations() : Conversations());
    return builder.packets() > 0 ? std::make_shared<const Trace>(std::move(builder).finish()) : nullptr;
}

}  // namespace tracequeue
