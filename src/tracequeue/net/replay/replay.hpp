#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/net/io/endpoint.hpp"
#include "tracequeue/net/io/status.hpp"
#include "tracequeue/net/replay/round_trip_meter.hpp"
#include "tracequeue/net/replay/send_schedule.hpp"
#include "tracequeue/result/distribution.hpp"

namespace tracequeue {

struct ReplayOptions {
    static constexpr std::uint32_t least_mtu = 576;
    static constexpr std::uint32_t most_mtu = 65'535;
    static constexpr std::uint32_t most_overhead = 256;

    std::vector<Endpoint> to;           ///< The flows take these in turn.
    std::vector<std::uint8_t> dscps{};  ///< One a flow; empty for all 0.
    std::vector<bool> would_react{};  ///< One a flow, or empty: its captured senders would have slowed down.
    std::uint16_t source_port = 0;    ///< The first flow's, counting up; 0 for any.
    Tempo tempo{};
    bool top_speed = false;
    bool offload = false;
    bool xdp = false;  ///< Write ready frames to the interface. Not with `offload` or `round_trip`.
    bool notices = true;
    Time duration = never;
    std::optional<std::uint32_t> overhead{};  ///< By default the Ethernet, IP and UDP headers.
    std::uint32_t mtu = most_mtu;             ///< The path's own applies where it is lower.
    ShowStatus status{};

    bool round_trip = false;                 ///< Send STAMP probes to a reflector, and measure its answers.
    Time timeout = std::chrono::seconds{2};  ///< For the first answer, and for the last ones.
    std::optional<BitRate> link_rate{};  ///< Takes each frame's transmission at this rate out of its wait.
};

/// Datagrams, but for the last three, which count the trace's packets.
struct SendCounts {
    std::uint64_t scheduled = 0;  ///< Always sent + skipped + failed.
    std::uint64_t sent = 0;
    std::uint64_t skipped = 0;       ///< This host had no room for them: buffer_drops + queue_drops.
    std::uint64_t failed = 0;        ///< The kernel refused them.
    std::uint64_t buffer_drops = 0;  ///< The socket's send buffer was full.
    std::uint64_t queue_drops = 0;   ///< The interface's queue dropped them.
    std::uint64_t still_queued = 0;  ///< Counted as sent, but still in this host at the end.
    std::uint64_t scheduled_bytes = 0;
    std::uint64_t sent_bytes = 0;
    std::uint64_t padded = 0;
    std::uint64_t trimmed = 0;
    std::uint64_t split = 0;

    SendCounts& operator+=(const SendCounts& other);
};

struct ReplayedFlow {
    std::string name;
    Endpoint from;
    Endpoint to;
    std::uint8_t dscp = 0;
    SendCounts counts{};
    std::optional<RoundTrips> round_trips{};
    bool would_react = false;
    std::size_t ports = 1;  ///< `from` is the first.
};

struct ReplayReport {
    std::string ended = "complete";  ///< Or "duration", "interrupted" or "no-answer".
    std::uint32_t sender = 0;
    std::vector<ReplayedFlow> flows;
    SendCounts total;
    Time asked_span{};     ///< From the start until the last datagram was due; zero at top speed.
    Time achieved_span{};  ///< From the start until it was sent.
    Distribution lateness{};
    Distribution queue_delay{};  ///< From the system call until it left this host, where that is watched.
    bool kept_up = true;
    std::string interface;
    bool offload_refused = false;  ///< The interface's queue could have dropped parts of a batch unseen.
    bool queue_bypassed = false;   ///< `xdp` went past a queue that would have shaped the traffic.
    bool queue_unwatched = false;  ///< The interface reported no departures.
    std::uint32_t overhead = 0;
    std::uint32_t mtu = 0;
    std::uint64_t gaps_shortened = 0;
    std::uint64_t refusals = 0;
    std::uint64_t unreachable = 0;
    std::uint64_t notices = 0;
    Warnings warnings;
    double elapsed_s = 0;
};

/// Sends the scenario's flows. An interrupt ends it with a report of what was done.
ReplayReport replay(const Scenario& scenario, const ReplayOptions& options, const Progress& progress = {});

}  // namespace tracequeue
