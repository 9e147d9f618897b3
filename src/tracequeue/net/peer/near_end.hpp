#pragma once

#include "tracequeue/core/progress.hpp"
#include "tracequeue/net/peer/session.hpp"

namespace tracequeue {

struct PeerOptions {
    Endpoint peer;
    Digest key{};
    std::vector<std::uint8_t> dscps{};
    Time duration = never;
};

/// What a live closed loop leaves behind.
struct PeerRun {
    EndLog near;
    EndLog far{};
    std::string ended = "complete";  ///< Or "duration", "limit" or "interrupted".
    Time stopped{};
    std::uint64_t on_shared_port = 0;  ///< Packets for which this host had no port left.
};

/// Plays the near end against `serve`. Throws if that refuses or falls silent.
PeerRun play_with_peer(const Scenario& scenario, const PeerOptions& options, const Progress& progress);

}  // namespace tracequeue
