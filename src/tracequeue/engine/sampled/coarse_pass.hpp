#pragma once

#include "tracequeue/engine/sampled/sampled_traffic.hpp"

namespace tracequeue {

/// The fluid queues of one whole replication, bin by bin.
struct CoarsePass {
    CoarsePass(const SampledTraffic& traffic, const BinGrid& grid);

    /// For each bin, the backlog and the arrivals of all bottlenecks, as the time that they take to send.
    std::vector<float> work_ns;

    /// For each bin, the highest backlog within it, with what overflowed, in the same unit. It is mostly
    /// zero.
    std::vector<float> peak_ns;

    /// For each bin, since when the links' state has depended on the past, or `never` if they are calm.
    std::vector<Time> congested_since;
};

}  // namespace tracequeue
