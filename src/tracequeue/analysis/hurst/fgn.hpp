#pragma once

#include <vector>

#include "tracequeue/analysis/hurst/fourier.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {

/// The autocorrelation of fractional Gaussian noise.
double fgn_correlation(double hurst, std::size_t lag);

/// Exact fractional Gaussian noise of mean 0 and variance 1, by Davies and Harte's circulant embedding.
/// Making one costs about as much as a sample. Threads may share one.
class FractionalNoise {
public:
    /// A sample of this length needs about 2 GB while it is made.
    static constexpr std::size_t longest = std::size_t{1} << 24U;

    /// Throws a ValueError unless 0 < hurst < 1 and length <= longest.
    FractionalNoise(double hurst, std::size_t length);

    /// `length` values. They are the start of a sample whose length is the next power of two.
    [[nodiscard]] std::vector<double> sample(Random& random) const;

private:
    std::size_t length_;
    Fourier<double> transform_;
    std::vector<double> amplitudes_;
};

}  // namespace tracequeue
