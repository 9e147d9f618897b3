#pragma once

#include "tracequeue/application/capture/turnarounds.hpp"
#include "tracequeue/application/script.hpp"

namespace tracequeue {

/// A captured connection, ready to be played again.
struct RecordedConnection {
    std::uint32_t conversation = 0;
    Time start{};   ///< On the capture's clock.
    Time length{};  ///< Until its last data.
    ConnectionSetup setup;
    Script script{};
    std::uint32_t cause = 0;  ///< What its opening waited for, if anything,
    Time pause{};             ///< and how long after that it came.

    /// When a message of one side's reached the other, on the capture's clock.
    [[nodiscard]] Time arrival_of(Side side, const Message& message) const {
        return start + message.seen_at + setup.from[side].travel;
    }

    /// Whether a message is less than a full packet, so that its sender had no more to send.
    [[nodiscard]] bool is_short(Side side, const Message& message) const;
};

/// Packets this close together left in one write, whatever their sizes.
inline constexpr Time shortest_pause = std::chrono::milliseconds{1};

/// Reduces a connection to what its ends sent, and what they waited for (the idea of Tmix and Swing). The
/// link lies at the point of capture, so each packet is due there at its captured time. `sizes` are the
/// segment sizes by end. Sets `is_played` for the packets that the transport will send in their place.
RecordedConnection reconstruct(const CaptureLog& log, std::uint32_t conversation,
                               const Turnarounds& turnarounds, std::array<std::uint32_t, 2> sizes,
                               std::vector<bool>& is_played);

/// What is left of a script, if so much of its captured time has passed.
Script rest_of(Script script, Time passed);

}  // namespace tracequeue
