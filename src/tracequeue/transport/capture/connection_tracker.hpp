#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/transport/capture/tracked_connection.hpp"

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

/// Sorts the packets of a capture into TCP connections.
class ConnectionTracker {
public:
    static constexpr std::uint32_t no_connection = UINT32_MAX;

    /// A packet that passed the filter.
    struct KeptPacket {
        Time time;
        std::uint32_t size;
        std::uint32_t connection;
    };

    /// Unless it is `for_replay`, it keeps totals only.
    ConnectionTracker(const ReadOptions& options, bool for_replay)
        : from_(options.from.value_or(Time::zero())),
          until_(options.until.value_or(never)),
          for_replay_(for_replay) {}

    void observe(const ObservedPacket& packet);
    /// Completes the round trips, after the last packet.
    void finish();

    /// Of the connections that have a packet which passed the filter.
    [[nodiscard]] ConnectionSummary summary() const;

    std::deque<TrackedConnection> connections;
    std::vector<KeptPacket> kept_packets;

private:
    using Ends = std::pair<SocketAddress, SocketAddress>;

    struct HashOfEnds {
        std::size_t operator()(const Ends& ends) const;
    };

    Time from_;
    Time until_;
    bool for_replay_;
    std::optional<Time> first_time_;
    std::unordered_map<Ends, std::uint32_t, HashOfEnds> current_;
};

/// The sum of the two ends' turnarounds, if both are known.
std::optional<Time> round_trip_of(const TrackedConnection& connection);

}  // namespace tracequeue
