#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

/// Sorts a batch by time, keeping the order of equal times, in a few steps a packet.
/// Two counting passes order the leading bits of the time. They tell apart some thirty times as many
/// instants as there are packets, which leaves an insertion sort next to nothing to do.
class BatchSorter {
public:
    void sort(ArrivalBatch& batch);

private:
    std::vector<std::uint64_t> spare_;
    std::vector<std::uint32_t> counts_;
};

}  // namespace tracequeue
