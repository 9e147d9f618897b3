#pragma once

#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/trace/capture/conversations.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// One connection of a capture, followed from its headers. Times are those at the point of capture.
/// Sequence numbers count from the SYN, or from the first byte seen, and never wrap.
class TrackedConnection {
public:
    /// A point where new data followed something that may have ended a write.
    struct Resumption {
        std::int64_t sequence;
        Time at;
        std::int64_t peer_sequence;  ///< What the sender had received,
        Time peer_seen_at;           ///< and when the last of that was seen.
        Time last_data_at;
        Time all_acknowledged_at;  ///< `never` if data were in flight.
        std::uint32_t last_payload;
    };

    /// What one end has sent.
    struct Half {
        SocketAddress address;
        ConversationTag tag;
        std::uint64_t packets = 0;
        std::uint64_t kept_packets = 0;
        std::uint64_t data_packets = 0;
        std::uint64_t retransmitted = 0;
        std::uint64_t payload_seen = 0;
        std::int64_t next = 1;  ///< Past the highest byte of data.
        /// The least time from a packet's passing the point of capture to this end's answer passing it.
        /// The two halves' add up to the round trip, wherever the capture was made.
        Time turnaround = never;
        bool is_turnaround_from_syn = false;
        Time syn_at = never;
        Time after_syn_at = never;  ///< Its first packet after the SYN.
        Time last_data_at{};
        std::optional<std::uint16_t> mss{};
        std::optional<std::uint8_t> window_scale{};
        bool shows_window_scale = false;   ///< Its SYN was captured with all its options.
        std::uint16_t largest_window = 0;  ///< As advertised, unscaled.
        std::int64_t largest_flight = 0;
        std::uint32_t largest_payload = 0;
        std::uint32_t times_largest = 0;
        std::uint32_t headers = 0;  ///< Of a packet with data, as the trace counts its size.
        std::uint32_t ip_header = 0;
        std::uint32_t options = 0;
        bool has_fin = false;
        std::vector<Resumption> resumptions{};

        [[nodiscard]] std::uint64_t bytes() const { return static_cast<std::uint64_t>(next - 1); }
    };

    /// A longer time is the application's pause or the capture's gap, and a negative one its disorder.
    static constexpr bool can_be_turnaround(Time time) {
        return time >= Time::zero() && time < std::chrono::seconds{2};
    }

    /// Without `keeps_resumptions` its memory does not grow with its packets, and it tells totals only.
    TrackedConnection(const ObservedPacket& first, bool keeps_resumptions);

    void add(const ObservedPacket& packet);
    /// Settles which end is the server, after the last packet.
    void finish();

    std::array<Half, 2> halves;  ///< By Side.
    Time first_at;
    bool has_wild_numbers = false;

private:
    struct Unacknowledged {
        std::int64_t end;
        Time at;
    };

    struct Numbers {
        std::optional<std::uint32_t> origin;
        std::int64_t acknowledged = 0;
        Time acknowledged_seen_at{};  ///< When the last byte that is acknowledged was seen.
        Time all_acknowledged_at{};
        Time retransmitted_at = Time::min();
        std::uint32_t last_payload = 0;
        Ring<Unacknowledged, 1> in_flight;
        std::optional<std::pair<std::uint32_t, Time>> timestamp;  ///< The last that waits for its echo.
    };

    /// `first` is the number that this one gets if it is the first to be seen.
    std::int64_t unwrapped(Side side, std::uint32_t number, std::int64_t first);
    void count_payload(Side side, std::int64_t sequence, std::uint32_t payload, Time at);
    void take_syn(Side side, const TcpHeader& header, Time at);
    void take_ack(Side side, std::int64_t ack, Time at);
    void take_data(Side side, std::int64_t end, std::uint32_t payload, Time at);
    void take_timestamps(Side side, std::uint32_t own, std::uint32_t echo, Time at);
    void take_turnaround(Side side, Time sample);

    std::array<Numbers, 2> numbers_;
    bool keeps_resumptions_;
};

}  // namespace tracequeue
