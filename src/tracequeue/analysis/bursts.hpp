#pragma once

#include <vector>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The packets that build a queue up to its peak, on a link of twice their direction's mean rate.
struct Burst {
    std::size_t first = 0;
    std::size_t last = 0;  ///< Packets of the other direction may lie between.
    std::uint64_t bytes = 0;
    double backlog_bytes = 0;
    bool goes_up = false;
};

/// The ten with the highest peaks, the worst first. `ends_inside` says for each conversation which end's
/// packets go up, and is empty if there is one direction.
std::vector<Burst> worst_bursts(const Trace& trace, std::span<const std::uint8_t> ends_inside);

}  // namespace tracequeue
