#pragma once

#include <array>
#include <optional>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

enum Side : std::size_t { client, server };

constexpr Side peer_of(Side side) {
    return side == client ? server : client;
}

/// A request with its answer, whose completion time is measured.
struct Transfer {
    std::uint64_t bytes;
    Side last_sender;
    std::uint64_t end;  ///< It is complete when so many of that side's bytes have arrived.
};

/// What an application writes at once.
struct Message {
    /// What the pause counts from.
    enum class After { receiving, acknowledgement, last_write };

    std::uint64_t bytes = 0;
    std::uint64_t needs = 0;  ///< The peer's bytes that must have arrived first.
    After after = After::receiving;
    Time pause{};
    std::optional<Transfer> begins{};
    // When it was sent in a capture, from the connection's start.
    Time first_seen{};
    Time last_seen{};
};

/// What the two applications of one connection say to each other, whatever the network does.
struct Script {
    static constexpr std::uint32_t usual_mss = 1448;
    static constexpr std::uint32_t usual_headers = 66;  ///< Ethernet, IPv4, and TCP with timestamps.
    static constexpr std::uint64_t usual_window =
        3 << 20;  ///< What the largest buffers of Linux allow by default.
    /// After a pause this long, what follows is no longer part of the same transfer.
    static constexpr Time quiet_time = std::chrono::milliseconds{500};

    struct Direction {
        std::vector<Message> messages;
        bool is_forward = false;  ///< If not, it takes the return path.
        std::uint32_t mss = usual_mss;
        std::uint32_t headers = usual_headers;
        std::uint64_t window = usual_window;  ///< The receiver's, in bytes.
        ConversationTag tag{};                ///< Of conversation 0 unless it comes from a capture.
    };

    std::array<Direction, 2> from;  ///< By Side.
    Time rtt{};                     ///< Outside the scenario's hops.
    bool has_handshake = true;
    bool closes = true;
};

}  // namespace tracequeue
