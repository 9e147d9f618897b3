#include "tracequeue/markov/erlang_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace tracequeue {
namespace {

constexpr double least_tail = 1e-15;

/// P(N > n) for every n, summed from the small end.
std::vector<double> exceedances_of(const CountDistribution& counts) {
    std::vector<double> above(counts.size());
    for (std::size_t n = counts.size(); n-- > 1;) {
        above[n - 1] = std::min(1.0, above[n] + counts[n]);
    }
    return above;
}

/// The sum lasts longer than x terms' means if it has more terms than a Poisson process has events by then.
double outlasts(const std::vector<double>& more_terms_than, double x) {
    const PoissonWeights events(x, 1e-30);
    double sum = 0;
    for (std::size_t i = 0; i < events.probabilities.size() && events.first + i < more_terms_than.size();
         ++i) {
        sum += events.probabilities[i] * more_terms_than[events.first + i];
    }
    return sum;
}

}  // namespace

PoissonWeights::PoissonWeights(double mean, double floor) : first(static_cast<std::size_t>(mean)) {
    // Outward from the mode, where nothing underflows.
    const std::size_t mode = first;
    probabilities.push_back(1);
    while (first > 0 && probabilities.back() > floor) {
        probabilities.push_back(probabilities.back() * static_cast<double>(first--) / mean);
    }
    std::ranges::reverse(probabilities);
    for (std::size_t count = mode + 1; probabilities.back() > floor; ++count) {
        probabilities.push_back(probabilities.back() * mean / static_cast<double>(count));
    }
    normalise(probabilities);
}

double normalise(std::vector<double>& weights) {
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) {
        weight /= total;
    }
    return total;
}

double mean_of(const CountDistribution& distribution) {
    double mean = 0;
    for (std::size_t count = 1; count < distribution.size(); ++count) {
        mean += static_cast<double>(count) * distribution[count];
    }
    return mean;
}

ErlangMixture ErlangMixture::with_one_more_term() const {
    ErlangMixture longer = *this;
    if (is_known()) {
        longer.terms.insert(longer.terms.begin(), 0);
    }
    return longer;
}

Tail ErlangMixture::tail(double shift) const {
    const std::vector<double> more_terms_than = exceedances_of(terms);
    double p = more_terms_than.front();
    Tail tail;
    if (shift > 0) {
        tail.points.push_back({0, 1});
    }
    tail.points.push_back({shift, p});
    for (double x = 0; p > least_tail;) {
        // Steps of 1%, halved where a long, full queue makes the tail too curved to interpolate.
        double step = std::max(0.01 * x, 1e-3);
        double next = outlasts(more_terms_than, x + step);
        while (step > std::sqrt(x + 1) / 100) {
            const double middle = outlasts(more_terms_than, x + step / 2);
            if (std::abs(std::sqrt(p * next) - middle) <= 1e-3 * middle && middle > 0) {
                break;
            }
            step /= 2;
            next = middle;
        }
        x += step;
        p = std::min(p, next);
        tail.points.push_back({shift + x * mean_term, p});
    }
    return tail;
}

}  // namespace tracequeue
