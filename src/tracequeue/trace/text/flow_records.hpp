#pragma once

#include <deque>

#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

/// Gathers flow records, since the resolution of their times shows only in all of them, and makes packets.
class FlowRecords {
public:
    explicit FlowRecords(TraceBuilder& builder) : builder_(builder) {}

    /// One direction of a flow. Throws a ValueError if the figures cannot belong to one.
    void add(Time start, Time duration, double packets, double bytes, ConversationTag tag);

    [[nodiscard]] bool empty() const { return flows_.empty(); }

    /// Spreads each flow's packets evenly over its duration, and warns of what that hides.
    void finish(const ReadOptions& options);

private:
    struct Record {
        Time start;
        Time duration;
        std::uint64_t bytes;
        std::uint32_t packets;
        ConversationTag tag;
    };

    [[nodiscard]] Time tick_of_starts() const;

    TraceBuilder& builder_;
    std::deque<Record> flows_;
    std::uint64_t packets_ = 0;
};

}  // namespace tracequeue
