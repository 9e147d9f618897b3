#pragma once

#include <cstddef>
#include <vector>

#include "tracequeue/core/tail.hpp"

namespace tracequeue {

/// A distribution on 0, 1, 2, ...
using CountDistribution = std::vector<double>;

double mean_of(const CountDistribution& distribution);

/// Divides the weights by their sum, and returns that.
double normalise(std::vector<double>& weights);

/// The probabilities of a Poisson count from `first` on.
struct PoissonWeights {
    std::size_t first = 0;
    std::vector<double> probabilities;

    /// Leaves out those below `floor` times the largest.
    PoissonWeights(double mean, double floor);
};

/// The sum of a random number of exponential terms with one mean. Every wait in these models has this form.
struct ErlangMixture {
    CountDistribution terms{};  ///< Empty if the distribution is not known.
    double mean_term = 0;

    [[nodiscard]] bool is_known() const { return !terms.empty(); }
    [[nodiscard]] double mean() const { return mean_of(terms) * mean_term; }
    [[nodiscard]] ErlangMixture with_one_more_term() const;

    /// The tail of `shift` plus the sum, down to 1e-15.
    [[nodiscard]] Tail tail(double shift = 0) const;
};

}  // namespace tracequeue
