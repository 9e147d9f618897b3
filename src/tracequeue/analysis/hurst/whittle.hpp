#pragma once

#include <span>
#include <vector>

#include "tracequeue/analysis/hurst/hurst_estimate.hpp"

namespace tracequeue {

/// The estimators of H that fit a spectrum to a series' periodogram by Whittle's likelihood.
class Spectrum {
public:
    /// The series has at least 32 values.
    explicit Spectrum(std::span<const double> series);

    /// Fits fractional Gaussian noise to all frequencies.
    [[nodiscard]] HurstEstimate whittle() const;

    /// Fits a power law to the lowest n^`bandwidth` frequencies, and assumes nothing about the others.
    [[nodiscard]] HurstEstimate local_whittle(double bandwidth = 0.65) const;

private:
    std::size_t length_;
    std::vector<double> powers_;
};

}  // namespace tracequeue
