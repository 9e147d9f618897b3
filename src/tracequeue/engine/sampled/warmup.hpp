#pragma once

#include <optional>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// How long a sampled interval runs before it is measured, so that its empty start no longer shows.
struct WarmUp {
    Time length{};
    std::size_t exact_packets = 0;  ///< Of the exact run that it was tried against.
    double peak_ratio = 1;          ///< The highest waits after such a warm-up, over those of the exact run.
};

/// Runs the start of the scenario exactly, and doubles the warm-up until intervals that start empty
/// reproduce its highest waits. Nothing if that takes more than `most_packets`.
std::optional<WarmUp> find_warmup(const Scenario& scenario, std::size_t most_packets);

}  // namespace tracequeue
