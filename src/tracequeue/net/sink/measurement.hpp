#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/net/sink/sequence_tracker.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

struct ThroughputPoint {
    double time_s = 0;  ///< The interval's start, from the sink's first data probe.
    double pps = 0;
    double bps = 0;
};

/// What one flow met on its way. offered = delivered + dropped + socket_drops.
struct MeasuredFlow {
    FlowResult result;
    std::uint32_t sender = 0;
    unsigned index = 0;
    std::string from{};
    std::uint16_t port = 0;
    std::optional<unsigned> dscp_sent{};
    std::optional<unsigned> dscp_received{};  ///< The last probe's.
    bool closed = false;                      ///< Whether the sender's total arrived.
    std::uint64_t reordered = 0;
    std::uint64_t duplicates = 0;
    std::uint64_t too_late = 0;
    std::uint64_t socket_drops = 0;
    std::uint64_t sender_drops = 0;  ///< By the sender's own queue. They are not part of `offered`.
    Distribution sender_delay{};  ///< The stays in the sender's own queue that were taken out of the delays.
    std::uint64_t sender_delays_unknown = 0;  ///< Probes whose stay there could not be taken out.
    LossBursts bursts{};
    double rfc3550_jitter_s = 0;
    double most_rfc3550_jitter_s = 0;
    std::vector<ThroughputPoint> throughput{};
    bool would_react = false;
};

struct MeasuredSender {
    std::uint32_t id = 0;
    bool shared_clock = false;
    double floor_s = 0;  ///< The least delay as the clocks read it: the path's own, plus their offset.
    double skew = 0;     ///< How much faster the sink's clock runs.
};

struct Measurement {
    std::string ended;  ///< "complete", "duration", "silence" or "interrupted".
    std::vector<MeasuredFlow> flows;
    std::vector<MeasuredSender> senders;
    std::uint64_t foreign = 0;       ///< Datagrams that are no probes.
    std::uint64_t untracked = 0;     ///< Probes of flows beyond the most that a sink follows.
    std::uint64_t socket_drops = 0;  ///< Of any datagrams.
    Warnings warnings;
    double elapsed_s = 0;
};

}  // namespace tracequeue
