#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "tracequeue/core/tail.hpp"

namespace tracequeue {

/// Poisson batches of Pareto size into a link: what traffic aggregation puts in the background's place.
struct BatchQueue {
    double load = 0;
    double mean_batch = 0;  ///< In the unit of the backlog.
    double shape = 0;

    [[nodiscard]] double least_batch() const { return mean_batch * (shape - 1) / shape; }

    /// The chance that the rest of the batch being sent exceeds x.
    [[nodiscard]] double rest_above(double x) const {
        return x <= least_batch() ? 1 - x / mean_batch : std::pow(least_batch() / x, shape - 1) / shape;
    }

    /// The backlog up to `highest`, by the Pollaczek-Khinchine formula.
    [[nodiscard]] Tail backlog(double highest) const;

    /// If batches flow in at `excess` times the link's rate above that rate, every tail probability is larger
    /// by this.
    [[nodiscard]] double inflow_factor(double excess) const { return (excess + 1) / (excess + load); }
};

/// What is known of the queue before any fit.
struct BatchBounds {
    double most_load = 1;
    double most_shape = 50;
};

/// The queue whose backlog comes closest to `points` in log probability. Without `excess`, batches come at
/// once.
BatchQueue fit_batch_queue(const std::vector<TailPoint>& points, BatchBounds bounds,
                           std::optional<double> excess);

/// Ariffin's W2: the chance that a low-priority batch waits 0, 1, ... `slots` - 1 packet times, behind
/// Poisson high-priority packets of load `high_load`. Batches are in packets, rounded to whole ones.
std::vector<double> low_priority_wait(const BatchQueue& batches, double high_load, std::size_t slots);

}  // namespace tracequeue
