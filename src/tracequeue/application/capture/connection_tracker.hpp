#pragma once

#include <deque>

#include "tracequeue/application/capture/tracked_connection.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

/// What `analyze` says of a capture's connections. Times are in nanoseconds.
struct ConnectionSummary {
    std::uint64_t count = 0;
    std::uint64_t with_handshake = 0;
    std::uint64_t data_packets = 0;
    std::uint64_t retransmitted = 0;
    LogHistogram sizes;        ///< The payload of both directions, without retransmissions.
    LogHistogram round_trips;  ///< The least of each connection that shows one.
};

/// Follows each conversation of a capture that is a TCP connection.
class ConnectionTracker {
public:
    /// Unless it is `for_replay`, it keeps totals only.
    ConnectionTracker(const ReadOptions& options, bool for_replay)
        : from_(options.from.value_or(Time::zero())),
          until_(options.until.value_or(never)),
          for_replay_(for_replay) {}

    /// Whether a packet lies between `from` and `until`. It must be asked of the file's first.
    bool is_in_time(const ObservedPacket& packet);
    /// Takes any packet.
    TrackedConnection::News observe(const ObservedPacket& packet);
    /// Completes the round trips, after the last packet.
    void finish();

    /// Of the connections that have a packet which passed the filter.
    [[nodiscard]] ConnectionSummary summary() const;

    /// Null unless the conversation is a TCP connection.
    [[nodiscard]] const TrackedConnection* find(std::uint32_t conversation) const {
        return conversation < by_conversation_.size() ? by_conversation_[conversation] : nullptr;
    }

private:
    std::deque<TrackedConnection> connections_;
    Time from_;
    Time until_;
    bool for_replay_;
    std::optional<Time> first_time_;
    std::size_t asked_ = 0;
    std::vector<TrackedConnection*> by_conversation_;
};

/// The sum of the two ends' turnarounds, if both are known.
std::optional<Time> round_trip_of(const TrackedConnection& connection);

}  // namespace tracequeue
