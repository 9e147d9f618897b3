#pragma once

#include <optional>

#include "tracequeue/net/io/bytes.hpp"
#include "tracequeue/transport/segment.hpp"

namespace tracequeue {

/// A conversation as both ends of a live closed loop know it. It has a port of its own at the near end.
struct PeerChannel {
    std::uint32_t flow = 0;  ///< Of a capture's two, the first.
    std::uint32_t copy = 0;
    std::uint64_t number = 0;  ///< Twice that of an open-loop conversation, or twice a connection's and 1.

    [[nodiscard]] bool is_connection() const { return number % 2 == 1; }
    bool operator==(const PeerChannel&) const = default;

    template <typename Hash>
    friend Hash AbslHashValue(Hash hash,
                              const PeerChannel& channel) {  // NOLINT(readability-identifier-naming)
        return Hash::combine(std::move(hash), channel.flow, channel.copy, channel.number);
    }
};

/// What a datagram of a session says. It is short enough to fit into the frame of an ACK.
struct PeerMessage {
    enum class Kind : std::uint8_t {
        traffic,
        knock,   ///< Tells the far end a channel's port, and opens a NAT for it.
        poll,    ///< The near end lives. `time` is the run's, as the far end should have it.
        status,  ///< Its answer. `count` is of the traffic that has arrived.
        fetch,   ///< Asks for part `index` of the far end's log,
        part     ///< which has `count` parts.
    };

    static constexpr std::size_t part_bytes = 1100;

    Kind kind = Kind::traffic;
    PeerChannel channel{};
    /// Of a connection. `sent` stays at home, and `echo` is 1 more than a datagram's number.
    Segment segment{};
    Time time{};
    bool is_playing = false;  ///< A poll without it ends the run.
    bool has_stopped = false;
    std::uint64_t index = 0;
    std::uint64_t count = 0;
    Bytes bytes{};
};

/// Appends it.
void write_peer_message(PeerMessage& message, Bytes& out);

/// Any bytes may follow it.
std::optional<PeerMessage> read_peer_message(ByteView bytes);

}  // namespace tracequeue
