#pragma once

#include <functional>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/sweep/cluster.hpp"

namespace tracequeue {

/// What a command asks of each scenario.
struct Question {
    /// Throws an InputError for a scenario that it cannot answer.
    std::function<Json(const Scenario&, const RunContext&)> answer;

    /// Whether the answer compares wall times, so that a machine must work on one point at a time.
    bool is_timed = false;
};

/// Told on the root, one call at a time, a point's result or {"refused": the reason}.
using PointDone = std::function<void(std::size_t point, const Json& result)>;

/// Answers the points that the root names in `wanted`, on all threads of all processes. Each free thread
/// takes the next point. With fewer points than processes, several share a point's replications.
void spread_points(Cluster& cluster, const std::vector<Scenario>& points,
                   const std::vector<std::size_t>& wanted, const Question& question, const Progress& progress,
                   const PointDone& done);

}  // namespace tracequeue
