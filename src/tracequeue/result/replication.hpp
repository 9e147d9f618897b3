#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/queue/drop_reason.hpp"
#include "tracequeue/result/backlog_record.hpp"
#include "tracequeue/transport/transport_record.hpp"

namespace tracequeue {

/// What one stream's next packet is compared with.
struct StreamMemory {
    double last_sojourn_ns = -1;
    std::uint64_t lost_in_a_row = 0;
};

/// What one flow's packets met at one hop of their path.
struct StageRecord {
    LogHistogram wait;
    DropCounts drops;
};

/// What one party's packets of one direction met, and the transfers whose data go that way.
struct PartyRecord {
    LogHistogram wait;
    LogHistogram sojourn;
    DropCounts drops;
    std::uint64_t bytes = 0;
    LogHistogram completion;
    LogHistogram captured_completion;

    // Of a medium.
    LogHistogram jitter;
    std::vector<double> last_sojourn_ns;  ///< By copy; negative before the first.
    Time first_sent = never;
    Time last_delivered{};
};

/// What one flow's packets met in one replication, in nanoseconds and in bounded memory.
struct FlowRecord {
    LogHistogram wait;
    LogHistogram sojourn;  ///< The delay without the links' propagation delays, which are added on output.
    LogHistogram jitter;
    std::uint64_t delivered_bytes = 0;
    DropCounts drops;
    LogHistogram loss_bursts;         ///< The lengths of the runs of a stream's packets that were all lost.
    std::vector<StageRecord> stages;  ///< One for each hop of a path of several, if the engine knows them.
    std::vector<StageRecord> return_stages;  ///< One for each of its return hops.
    std::optional<TransportRecord> tcp;
    std::vector<PartyRecord> parties;  ///< By the slots of the flow's Parties, if it lists them.
    std::uint64_t reordered = 0;       ///< A later packet of their stream had arrived before (RFC 4737).
    std::uint64_t duplicates = 0;

    // Both are called in the order in which the stream sent its packets.

    void deliver(StreamMemory& stream, std::uint32_t size, double wait_ns, double sojourn_ns) {
        delivered_bytes += size;
        wait.add(wait_ns);
        sojourn.add(sojourn_ns);
        if (stream.last_sojourn_ns >= 0) [[likely]] {
            jitter.add(std::abs(sojourn_ns - stream.last_sojourn_ns));
        }
        stream.last_sojourn_ns = sojourn_ns;
        stream.lost_in_a_row = 0;
    }

    void drop(StreamMemory& stream, DropReason reason = DropReason::overflow) {
        ++drops[reason];
        // A burst is counted as it grows, so none is left open at the end.
        if (stream.lost_in_a_row > 0) {
            loss_bursts.add(static_cast<double>(stream.lost_in_a_row), -1);
        }
        loss_bursts.add(static_cast<double>(++stream.lost_in_a_row));
    }
};

struct HopRecord {
    BacklogRecord backlog;
};

/// What an engine records in one replication, after the warm-up.
struct Replication {
    std::vector<FlowRecord> flows;
    std::vector<HopRecord> hops;
    std::uint64_t events = 0;
    Time overtime{};  ///< How long it went on past the duration.
};

}  // namespace tracequeue
