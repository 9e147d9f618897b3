#pragma once

#include "tracequeue/application/capture/turnarounds.hpp"
#include "tracequeue/application/script.hpp"

namespace tracequeue {

/// A captured connection, ready to be played again.
struct RecordedConnection {
    std::uint32_t conversation = 0;
    Time start{};   ///< On the capture's clock.
    Time length{};  ///< Until its last data.
    ConnectionSetup setup{};
    Script script{};
    std::uint32_t cause = 0;  ///< What its opening waited for, if anything.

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
/// link lies at the point of capture, so each packet is due there at its captured time.
class Reconstructor {
public:
    /// It sets `is_played` for the packets that the transport will send in their place.
    Reconstructor(const CaptureLog& log, std::vector<bool>& is_played) : log_(log), is_played_(is_played) {}

    /// `sizes` are the segment sizes by end. The result lasts until the next call.
    RecordedConnection& run(PacketSpan packets, const Turnarounds& turnarounds,
                            std::array<std::uint16_t, 2> sizes);

private:
    /// From a time on, a sender knew that so many of its bytes had arrived.
    struct Acknowledged {
        Time at;
        std::uint64_t bytes;
    };

    [[nodiscard]] Side side_of(const LoggedPacket& packet) const {
        return packet.tag.sender == out_.setup.from[client].tag.sender ? client : server;
    }
    [[nodiscard]] Time travel(Side side) const { return out_.setup.from[side].travel; }
    [[nodiscard]] bool is_seen(Side side) const {
        return facts_->packets[out_.setup.from[side].tag.sender] > 0;
    }
    [[nodiscard]] std::size_t arrived_by(Side side, Time at) const;

    void begin(std::uint32_t conversation);
    void take_handshake(PacketSpan packets);
    void take_repeat(Side side, const LoggedPacket& packet);
    void take_packets(PacketSpan packets);
    void set_header_sizes(std::array<std::uint32_t, 2> headers, std::array<std::uint64_t, 2> ack_bytes);
    void match_acks(Side side);
    void find_flights(Side side);
    void find_pauses(Side side);

    const CaptureLog& log_;
    std::vector<bool>& is_played_;
    const ConversationFacts* facts_ = nullptr;
    const TcpFacts* tcp_ = nullptr;  ///< Null for QUIC.
    RecordedConnection out_;
    std::vector<Acknowledged> known_;
    // By Side.
    std::array<Time, 2> established_{};
    std::array<std::vector<std::uint64_t>, 2> ends_;  ///< The bytes up to each message's end.
    std::array<std::vector<const LoggedPacket*>, 2> acks_;
};

}  // namespace tracequeue
