#pragma once

#include <deque>

#include "tracequeue/application/capture/tracked_connection.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/pool.hpp"

namespace tracequeue {

/// What `analyze` says of the connections that have a packet which passed the filter. Times are in
/// nanoseconds.
struct ConnectionSummary {
    std::uint64_t count = 0;
    std::uint64_t with_handshake = 0;
    std::uint64_t data_packets = 0;
    std::uint64_t retransmitted = 0;
    LogHistogram sizes;        ///< The payload of both directions, without retransmissions.
    LogHistogram round_trips;  ///< The least of each connection that shows one.
};

/// What is left of a connection after the capture's last packet. Arrays are by end.
struct TcpFacts {
    using Turnaround = std::chrono::duration<std::uint32_t, std::nano>;

    [[nodiscard]] Time turnaround_of(std::size_t end) const {
        return turnarounds[end] == Turnaround::max() ? never : Time{turnarounds[end]};
    }

    std::array<Turnaround, 2> turnarounds{};
    std::array<std::uint32_t, 2> windows{};  ///< What the peer lets it send.
    std::uint16_t mss = UINT16_MAX;          ///< The least that was announced.
    std::array<std::uint8_t, 2> options{};   ///< The least length in a packet with data.
    std::array<bool, 2> is_turnaround_from_syn{};
    std::uint8_t client : 1 = 0;
    bool is_connection : 1 = false;
    bool is_kept : 1 = false;
    bool shows_opening : 1 = false;
    bool has_wild_numbers : 1 = false;
};

/// Follows each conversation of a capture that is a TCP connection. Those that fall silent are spooled, and
/// come back with their next packet.
class ConnectionTracker {
public:
    explicit ConnectionTracker(bool tells_news) : tells_news_(tells_news) {}

    TrackedConnection::News observe(const SeenSegment& packet);
    /// After the last packet.
    void finish(const Conversations& conversations);

    /// Null unless the conversation is a TCP connection.
    [[nodiscard]] const TcpFacts* find(std::uint32_t conversation) const {
        return conversation < facts_.size() && facts_[conversation].is_connection ? &facts_[conversation]
                                                                                  : nullptr;
    }

    ConnectionSummary summary;

private:
    struct Open {
        TrackedConnection connection;
        std::uint32_t conversation = 0;  ///< 0 while the slot is free.
        std::uint32_t seen_in = 0;       ///< The round of its last packet.
    };

    struct Place {
        enum : std::uint8_t { nowhere, open, spooled };

        std::uint64_t where : 2 = nowhere;
        /// It may be silent for 2 to this power rounds, so that it comes back only a few times.
        std::uint64_t returns : 4 = 0;
        std::uint64_t at : 58 = 0;
    };

    void admit(const SeenSegment& packet, Place& place);
    void spool_the_silent();
    void settle(TrackedConnection& connection);
    void share_turnarounds(const Conversations& conversations);

    bool tells_news_;
    Pool<Open> open_;
    RecordSpool spool_;
    std::deque<Place> places_;  ///< These two are by conversation.
    std::vector<TcpFacts> facts_;
    std::uint32_t round_ = 0;
    std::size_t admitted_ = 0;  ///< In this round.
};

}  // namespace tracequeue
