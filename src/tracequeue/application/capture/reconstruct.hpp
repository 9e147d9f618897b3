#pragma once

#include <string_view>

#include "tracequeue/application/capture/tracked_connection.hpp"
#include "tracequeue/application/script.hpp"

namespace tracequeue {

/// A captured connection, ready to be played again.
struct RecordedConnection {
    Time start{};   ///< On the capture's clock.
    Time length{};  ///< Until its last data.
    ConnectionSetup setup;
    Script script;
    /// Of long forward messages, whose pace may have been their application's own.
    std::uint64_t steady_bytes = 0;
};

/// Why a connection cannot be played again, in a few words, or nothing. A scenario may give the round trip.
std::string_view why_not_playable(const TrackedConnection& connection, bool needs_round_trip);

/// Reduces a connection to what its applications wrote, and what they waited for (the idea of Tmix and
/// Swing). `assumed_rtt` stands in for a round trip that the capture does not show.
RecordedConnection reconstruct(const TrackedConnection& connection, Time assumed_rtt);

/// What is left of a script, if so much of its captured time has passed.
Script rest_of(Script script, Time passed);

}  // namespace tracequeue
