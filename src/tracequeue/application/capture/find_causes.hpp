#pragma once

#include <deque>

#include "tracequeue/application/capture/recorded_connections.hpp"

namespace tracequeue {

/// When the last packet of an answer was captured, and when it reached its client.
struct CapturedCause {
    Time seen_at;
    Time arrival;
};

/// A connection that opens after a cause.
struct WaitingConnection {
    std::uint32_t cause;
    std::uint32_t connection;
    Time pause;
    std::uint32_t transfers;
};

struct Causes {
    std::deque<CapturedCause> all;          ///< Scripts number the first as 1.
    std::deque<WaitingConnection> waiting;  ///< In the order of their causes.
};

/// Makes a client's requests and new connections wait for the answers, on its other connections, that they
/// followed. A host whose requests follow answers no more closely than chance would have them is left alone.
/// `own` are its connections, in order. Returns whether it has added causes.
bool find_causes(RecordedConnections& connections, std::span<const std::uint32_t> own, Causes& causes);

}  // namespace tracequeue
