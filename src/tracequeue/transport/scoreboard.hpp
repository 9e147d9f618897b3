#pragma once

#include "tracequeue/core/ring.hpp"
#include "tracequeue/transport/congestion/congestion.hpp"
#include "tracequeue/transport/range_set.hpp"

namespace tracequeue {

/// A sender's segments that are not yet acknowledged: which have arrived out of order (RFC 6675), which are
/// lost (RACK, RFC 8985), and how fast they are being delivered.
class Scoreboard {
public:
    /// What an ACK has shown, beside what congestion control is told.
    struct Progress {
        bool advances = false;  ///< The cumulative acknowledgement has moved.
        bool shows_reordering = false;
        bool shows_needless_retransmission = false;
        Time first_rtt{};  ///< Of the earliest segment that it covers; zero if it tells none.
    };

    explicit Scoreboard(std::uint64_t first) : acknowledged_(first), next_(first) {}

    [[nodiscard]] std::uint64_t acknowledged() const { return acknowledged_; }
    [[nodiscard]] std::uint64_t next() const { return next_; }
    [[nodiscard]] std::uint32_t outstanding() const { return static_cast<std::uint32_t>(segments_.size()); }
    [[nodiscard]] std::uint32_t in_flight() const { return outstanding() - sacked_ - lost_; }
    [[nodiscard]] std::uint32_t sacked() const { return sacked_; }
    [[nodiscard]] std::uint32_t lost() const { return lost_; }

    ByteRange send_new(Time now, std::uint64_t end);
    /// The first of those that are lost, of which there must be one.
    ByteRange resend_lost(Time now);
    /// The last that was sent, as a probe. None may have arrived out of order.
    ByteRange resend_last(Time now) { return resend(now, segments_.size() - 1); }
    /// The oldest, which has not arrived whatever else has.
    ByteRange resend_first(Time now) { return resend(now, 0); }

    /// The sender has room in its window and nothing to send, so the rates that follow do not show the
    /// path's.
    void note_application_limit() { limited_until_ = delivered_ + in_flight() + 1; }

    /// Takes in an acknowledgement, and fills in what `sample` says of deliveries.
    Progress receive(const Segment& ack, AckSample& sample);

    /// Marks as lost what was sent before a delivered segment, and has had its time and `margin` more.
    /// Returns when the next of the others will have had that, or `never`.
    Time detect_losses(Time now, Time margin);

    /// After a timeout, all is lost that has had the time to arrive, and the first in any case.
    void time_out(Time now);
    /// The timeout came too early, and nothing is lost.
    void revoke_losses();

private:
    struct Sent {
        std::uint64_t end;
        Time sent;
        // The state of delivery when it was sent.
        std::uint64_t delivered;
        Time delivered_at;
        Time flight_began;
        bool is_application_limited;
        bool is_retransmitted = false;
        bool is_sacked = false;
        bool is_lost = false;
    };

    struct Retransmission {
        std::uint64_t number;
        Time sent;
    };

    void stamp(Time now, Sent& segment) const;
    ByteRange resend(Time now, std::size_t index);
    void deliver(Sent& segment, const Segment& ack, AckSample& sample, Progress& progress);
    void mark_lost(std::size_t index);

    Ring<Sent, 4> segments_;
    /// In the order of sending, which first transmissions are in anyway. Most connections have none.
    Ring<Retransmission, 0> retransmissions_;
    RangeSet sacks_;
    std::uint64_t acknowledged_;
    std::uint64_t next_;
    std::uint32_t sacked_ = 0;
    std::uint32_t lost_ = 0;

    // Segments are numbered from the connection's first.
    std::uint64_t first_number_ = 0;
    std::uint64_t judged_until_ = 0;  ///< No first transmission before this one is still in flight.
    std::uint64_t first_lost_ = 0;    ///< None before this one is lost.

    Sent latest_{};  ///< Of the delivered segments, the one that was sent last.
    Time latest_rtt_{};
    std::uint64_t delivered_ = 0;
    Time delivered_at_{};
    Time flight_began_{};
    std::uint64_t limited_until_ = 0;
    std::uint64_t next_round_ = 0;
};

}  // namespace tracequeue
