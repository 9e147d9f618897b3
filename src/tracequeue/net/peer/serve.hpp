#pragma once

#include "tracequeue/net/io/status.hpp"
#include "tracequeue/net/peer/session.hpp"

namespace tracequeue {

struct ServeOptions {
    Digest key{};
    std::vector<std::uint8_t> dscps{};
    BitRate max_rate{1'000'000'000};
    std::uint64_t sessions = 0;  ///< It ends after so many, unless that is 0.
    Time duration = never;
    ShowStatus note{};
};

struct ServedSession {
    std::string peer;
    std::string ended;  ///< "complete", "silence", "limit" or "interrupted".
    std::uint64_t sent = 0;
    std::uint64_t received = 0;
};

struct ServeReport {
    std::vector<ServedSession> sessions;
    std::uint64_t ignored = 0;  ///< Datagrams that were foreign, forged or replayed.
    std::uint64_t refused = 0;  ///< Requests of peers with other traffic, or that came during a session.
};

/// The far end of a live closed loop, for one peer at a time, since a second would share its path.
ServeReport serve(const Scenario& scenario, UdpSocket& socket, const ServeOptions& options);

}  // namespace tracequeue
