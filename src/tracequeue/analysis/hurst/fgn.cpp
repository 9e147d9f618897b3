#include "tracequeue/analysis/hurst/fgn.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include <boost/random/normal_distribution.hpp>
#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::size_t circle_for(double hurst, std::size_t length) {
    if (!(hurst > 0 && hurst < 1)) {
        throw ValueError("the Hurst parameter must lie between 0 and 1, as in 0.8");
    }
    if (length > FractionalNoise::longest) {
        throw ValueError(fmt::format("fractional noise is limited to {} bins; use a longer bin",
                                     format_count(FractionalNoise::longest)));
    }
    return 2 * std::bit_ceil(length);
}

}  // namespace

double fgn_correlation(double hurst, std::size_t lag) {
    if (lag < 2) {
        return lag == 0 ? 1 : std::exp2(2 * hurst - 1) - 1;
    }
    // The textbook's second difference of k^2H loses all its digits at long lags.
    const auto k = static_cast<double>(lag);
    return std::pow(k, 2 * hurst) / 2 *
           (std::expm1(2 * hurst * std::log1p(1 / k)) + std::expm1(2 * hurst * std::log1p(-1 / k)));
}

FractionalNoise::FractionalNoise(double hurst, std::size_t length)
    : length_(length), transform_(circle_for(hurst, length)), amplitudes_(circle_for(hurst, length)) {
    const std::size_t circle = amplitudes_.size();
    std::vector<Complex> row(circle);
    for (std::size_t lag = 0; lag <= circle / 2; ++lag) {
        row[lag] = row[(circle - lag) % circle] = fgn_correlation(hurst, lag);
    }
    row = transform_(row);
    for (std::size_t j = 0; j < circle; ++j) {
        // The eigenvalues are non-negative for every H; only rounding can take one below zero.
        amplitudes_[j] = std::sqrt(std::max(row[j].real(), 0.0) / static_cast<double>(circle));
    }
}

std::vector<double> FractionalNoise::sample(Random& random) const {
    boost::random::normal_distribution<double> normal;
    std::vector<Complex> terms(amplitudes_.size());
    for (std::size_t j = 0; j < terms.size(); ++j) {
        const double real = normal(random);
        terms[j] = amplitudes_[j] * Complex(real, normal(random));
    }
    terms = transform_(terms);
    std::vector<double> noise(length_);
    for (std::size_t i = 0; i < length_; ++i) {
        noise[i] = terms[i].real();
    }
    return noise;
}

}  // namespace tracequeue
