#pragma once

#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/trace/capture/conversations.hpp"
#include "tracequeue/transport/range_set.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// One connection of a capture, followed from its headers. Times are those at the point of capture.
/// Sequence numbers count from the SYN, or from the first byte seen, and never wrap.
class TrackedConnection {
public:
    /// What a packet has added.
    struct News {
        bool has_fresh_data = false;  ///< Some of its payload had not been seen.
        std::uint32_t implied = 0;    ///< It acknowledges so many more bytes of a peer that is not seen.
    };

    /// What one end has sent.
    struct Half {
        SocketAddress address;
        ConversationTag tag;
        std::uint64_t packets = 0;
        std::uint64_t kept_packets = 0;
        std::uint64_t data_packets = 0;
        std::uint64_t retransmitted = 0;
        std::int64_t next = 1;  ///< Past the highest byte of data.
        /// The least time from a packet's passing the point of capture to this end's answer passing it.
        /// The two halves' add up to the round trip, wherever the capture was made.
        Time turnaround = never;
        bool is_turnaround_from_syn = false;
        Time syn_at = never;
        Time after_syn_at = never;  ///< Its first packet after the SYN.
        std::optional<std::uint16_t> mss{};
        std::optional<std::uint8_t> window_scale{};
        bool shows_window_scale = false;   ///< Its SYN was captured with all its options.
        std::uint16_t largest_window = 0;  ///< As advertised, unscaled.
        std::int64_t largest_flight = 0;
        std::uint32_t largest_payload = 0;
        std::uint32_t options = UINT32_MAX;  ///< The least that a packet with data has.

        [[nodiscard]] std::uint64_t bytes() const { return static_cast<std::uint64_t>(next - 1); }
    };

    /// A longer time is the application's pause or the capture's gap, and a negative one its disorder.
    static constexpr bool can_be_turnaround(Time time) {
        return time >= Time::zero() && time < std::chrono::seconds{2};
    }

    /// Without `tells_news` it keeps totals only.
    TrackedConnection(const ObservedPacket& first, bool tells_news);

    News add(const ObservedPacket& packet);
    /// Settles which end is the server, after the last packet.
    void finish();

    std::array<Half, 2> halves;  ///< By Side.
    bool has_wild_numbers = false;

private:
    struct Unacknowledged {
        std::int64_t end;
        Time at;
    };

    struct Numbers {
        std::optional<std::uint32_t> origin;
        std::int64_t acknowledged = 0;
        Time retransmitted_at = Time::min();
        RangeSet seen;
        Ring<Unacknowledged, 1> in_flight;
        std::optional<std::pair<std::uint32_t, Time>> timestamp;  ///< The last that waits for its echo.
    };

    /// `first` is the number that this one gets if it is the first to be seen.
    std::int64_t unwrapped(Side side, std::uint32_t number, std::int64_t first);
    bool take_payload(Side side, std::int64_t sequence, const TcpHeader& header, Time at);
    void take_syn(Side side, const TcpHeader& header, Time at);
    void take_ack(Side side, std::int64_t ack, Time at);
    void take_data(Side side, std::int64_t end, Time at);
    void take_timestamps(Side side, std::uint32_t own, std::uint32_t echo, Time at);
    void take_turnaround(Side side, Time sample);

    std::array<Numbers, 2> numbers_;
    bool tells_news_;
};

}  // namespace tracequeue
