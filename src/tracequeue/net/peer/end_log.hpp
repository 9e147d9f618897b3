#pragma once

#include <deque>
#include <optional>

#include "tracequeue/net/peer/peer_message.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// What one end of a live closed loop did and saw, from its own start. The two logs make the result.
struct EndLog {
    /// A session ends there, since the log is in memory.
    static constexpr std::uint64_t most_datagrams = 30'000'000;
    static constexpr std::uint32_t no_flow = UINT32_MAX;

    struct Sent {
        Time at{};
        std::uint32_t size = 0;
        std::uint32_t flow = no_flow;  ///< That it counts for.
        std::uint32_t copy = 0;
        std::uint32_t stream = 0;  ///< Within the copy. Its packets keep their order.
        ConversationTag tag{};
    };

    /// A call of a connection's application: so many bytes were delivered, or with none, it had its turn.
    struct Event {
        Time at{};
        std::uint32_t connection = 0;
        std::uint32_t bytes = 0;
    };

    struct Connection {
        PeerChannel channel{};
        Time opened{};
    };

    // A vector that grows would hold up the sender.
    std::deque<Sent> sent;     ///< By number.
    std::deque<Time> arrived;  ///< By the peer's numbers, with `never` for what did not.
    std::vector<Connection> connections;
    std::deque<Event> events;
    std::vector<TransportRecord> transports;  ///< By flow, without their transfers.

    std::uint64_t clock = 0;  ///< Equal for ends that read the same clock.
    Time start{};             ///< On that clock.
    std::uint64_t send_drops = 0;
    std::uint64_t rate_drops = 0;  ///< To keep to `serve --max-rate`.
    std::uint64_t socket_drops = 0;
    std::uint64_t padded = 0;
    std::uint64_t duplicates = 0;
    LogHistogram lateness;
};

Bytes pack_log(EndLog& log);
std::optional<EndLog> unpack_log(ByteView bytes);

}  // namespace tracequeue
