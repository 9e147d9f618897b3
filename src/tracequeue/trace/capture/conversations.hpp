#pragma once

#include <memory>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/capture/headers.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// Sorts a capture's packets into conversations, as they are read.
class ConversationFinder {
public:
    explicit ConversationFinder(bool sums_floods);
    ~ConversationFinder();

    /// `tcp` is null unless the packet has a whole TCP header. Those without are no part of a connection.
    ConversationTag add(const IpPacket& ip, const TcpHeader* tcp);

    /// After the last packet.
    Conversations finish();

    Conversations conversations{1};

private:
    struct Index;
    std::unique_ptr<Index> index_;
};

/// One packet of a capture, as `ReadOptions::observer` sees it. Its references last for the call.
struct ObservedPacket {
    Time time;             ///< On the same clock as `Trace::origin`.
    std::uint32_t size;    ///< As the trace counts it.
    bool kept;             ///< Whether it passed the filter. `from` and `until` play no part.
    const IpPacket& ip;    ///< Inside any tunnels.
    const TcpHeader* tcp;  ///< Null unless it has a whole one.
    /// Unless the trace keeps its conversations, these two are set only with a TCP header.
    ConversationTag tag;
    const Conversation& conversation;
    Frame macs;  ///< The destination's and the source's, or empty without Ethernet.
};

}  // namespace tracequeue
