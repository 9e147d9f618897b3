#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/result/backlog_record.hpp"

namespace tracequeue {

/// What one stream's next packet is compared with.
struct StreamMemory {
    double last_sojourn_ns = -1;
};

/// What one flow's packets met in one replication, in nanoseconds and in bounded memory.
struct FlowRecord {
    LogHistogram wait;
    LogHistogram sojourn;  ///< The delay without the links' propagation delays, which are added on output.
    LogHistogram jitter;
    std::uint64_t delivered_bytes = 0;
    std::uint64_t dropped = 0;

    void deliver(StreamMemory& stream, std::uint32_t size, double wait_ns, double sojourn_ns) {
        delivered_bytes += size;
        wait.add(wait_ns);
        sojourn.add(sojourn_ns);
        if (stream.last_sojourn_ns >= 0) [[likely]] {
            jitter.add(std::abs(sojourn_ns - stream.last_sojourn_ns));
        }
        stream.last_sojourn_ns = sojourn_ns;
    }

    void drop(StreamMemory& /*stream*/) { ++dropped; }
};

struct HopRecord {
    BacklogRecord backlog;
};

/// What an engine records in one replication, after the warm-up.
struct Replication {
    std::vector<FlowRecord> flows;
    std::vector<HopRecord> hops;
    std::uint64_t events = 0;
};

}  // namespace tracequeue
