#pragma once

#include <cstddef>
#include <vector>

#include "tracequeue/core/tail.hpp"
#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue {

/// The probabilities of a Poisson count from `first` on.
struct PoissonWeights {
    std::size_t first = 0;
    std::vector<double> probabilities;

    /// Leaves out those below `floor` times the largest.
    PoissonWeights(double mean, double floor);
};

/// The tail of `shift` plus the sum of a random number of exponential terms, down to 1e-15.
Tail erlang_mixture_tail(const CountDistribution& terms, double mean_term, double shift = 0);

}  // namespace tracequeue
