#pragma once

#include <cstdint>

#include "tracequeue/analysis/backlog/mix.hpp"
#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/tail.hpp"

// Importance sampling of the copies' offsets. Each sample's backlog comes from the real packets, and its
// weight undoes the tilt, so the estimate assumes nothing about the traffic. The mix's copies must be whole
// numbers, and its load below 1.

namespace tracequeue {

struct TiltedBacklog {
    Tail tail;            ///< It ends where the standard error passes half of it.
    Tail standard_error;  ///< At the same levels.
    double mean = 0;
};

TiltedBacklog tilted_backlog(const Mix& mix, double link_bytes_per_ns, std::uint64_t seed,
                             const Progress& progress = {});

struct TiltedChance {
    double probability = 0;
    double standard_error = 0;
};

/// The chance of a backlog above one level, which takes far fewer samples than the whole tail.
TiltedChance tilted_chance(const Mix& mix, double link_bytes_per_ns, double level, std::uint64_t seed);

}  // namespace tracequeue
