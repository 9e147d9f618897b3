#pragma once

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/background/packet_sizes.hpp"
#include "tracequeue/engine/hybrid/backlog_draws.hpp"

namespace tracequeue {

/// The backlog that some flows leave on the capacity that the station's riders do not use on average.
BacklogModel backlog_behind_riders(const Station& station, const std::vector<Flow>& flows, FlowMixer& mixer);

/// All that a HybridLink needs to know of the traffic that it replaces. It takes milliseconds to prepare,
/// and any number of links may share it. Rates are in bytes a nanosecond.
struct HybridBackground {
    /// The station's flows must load its hop to below 1.
    HybridBackground(const Station& station, FlowMixer& mixer);

    double link;
    double rider_rate;

    PacketSizes above;   ///< Overtakes the riders.
    PacketSizes beside;  ///< Queues with them.
    PacketSizes below;   ///< Delays them by the packet on the wire at most.

    /// The backlog of the traffic above and beside, on the capacity that the riders' mean rate leaves.
    BacklogModel model;
    BacklogDraws draws;

    QueueSize buffer;

    /// Over shorter gaps between riders the queue remembers its state, so virtual packets fill them.
    double short_gap_ns = 0;

    Warnings warnings;

    [[nodiscard]] double ahead_rate() const { return above.bytes_per_ns() + beside.bytes_per_ns(); }
};

}  // namespace tracequeue
