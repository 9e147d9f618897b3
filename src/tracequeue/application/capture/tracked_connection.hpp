#pragma once

#include <utility>
#include <vector>

#include "tracequeue/core/spool.hpp"
#include "tracequeue/trace/capture/conversations.hpp"
#include "tracequeue/transport/range_set.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// A port below this is a server's.
inline constexpr std::uint16_t first_registered_port = 1024;

/// What following a connection needs of one of its packets.
struct SeenSegment {
    Time time;
    ConversationTag tag;
    std::array<std::uint16_t, 2> ports;  ///< The source's and the destination's.
    bool kept;
    TcpHeader header;
};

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
        ConversationTag tag;
        std::uint16_t port = 0;
        bool is_seen = false;
        bool is_kept = false;  ///< One of its packets passed the filter.
        std::uint32_t data_packets = 0;
        std::uint32_t retransmitted = 0;
        std::int64_t next = 1;  ///< Past the highest byte of data.
        /// The least time from a packet's passing the point of capture to this end's answer passing it.
        /// The two halves' add up to the round trip, wherever the capture was made.
        Time turnaround = never;
        Time syn_at = never;
        Time after_syn_at = never;  ///< Its first packet after the SYN.
        std::optional<std::uint16_t> mss{};
        std::optional<std::uint8_t> window_scale{};
        bool is_turnaround_from_syn = false;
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

    /// Forgets the connection that it followed, and keeps its room. `first` must then be added.
    void begin(const SeenSegment& first);

    /// Without `tells_news` it keeps totals only.
    News add(const SeenSegment& packet, bool tells_news);
    /// After the last packet. Settles which end is the server, and the turnarounds of one direction alone.
    void finish();

    /// Returns its place.
    std::uint64_t save(RecordSpool& spool);
    /// Returns the next one's place.
    std::uint64_t load(const RecordSpool& spool, std::uint64_t place);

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
        std::optional<std::uint32_t> timestamp;  ///< The last that waited for its echo,
        Time timestamp_at = never;               ///< since this time, unless that has come.
    };

    /// A queue in a vector, which can be saved as it is.
    struct Flight {
        [[nodiscard]] bool empty() const { return first == segments.size(); }
        void compact() { segments.erase(segments.begin(), segments.begin() + std::exchange(first, 0)); }

        std::vector<Unacknowledged> segments;
        std::uint32_t first = 0;
    };

    /// `first` is the number that this one gets if it is the first to be seen.
    std::int64_t unwrapped(Side side, std::uint32_t number, std::int64_t first);
    void take_payload(Side side, std::int64_t sequence, const TcpHeader& header, Time at);
    bool is_fresh(Side side, std::int64_t sequence, std::uint32_t payload);
    void take_syn(Side side, const TcpHeader& header, Time at);
    void take_ack(Side side, std::int64_t ack, Time at);
    void take_data(Side side, std::int64_t end, Time at);
    void take_timestamps(Side side, std::uint32_t own, std::uint32_t echo, Time at);
    void take_turnaround(Side side, Time sample);

    std::array<Numbers, 2> numbers_;
    std::array<RangeSet, 2> seen_;
    std::array<Flight, 2> flights_;
};

}  // namespace tracequeue
