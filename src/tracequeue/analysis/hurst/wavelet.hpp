#pragma once

#include <span>
#include <vector>

#include "tracequeue/analysis/hurst/hurst_estimate.hpp"

namespace tracequeue {

/// Abry and Veitch's estimator: the slope of the wavelet coefficients' energy over the octaves.
struct LogScaleDiagram {
    struct Octave {
        int number = 0;  ///< Its scale is 2^number bins.
        std::size_t coefficients = 0;
        double log2_energy = 0;  ///< Less the bias of taking a mean's logarithm.
        double variance = 0;     ///< Of `log2_energy`, for Gaussian coefficients.
    };

    std::vector<Octave> octaves;
    int first_octave = 0;  ///< The line runs from here to the last.
    HurstEstimate estimate;

    static LogScaleDiagram of(std::span<const double> series);

    /// H from the coarsest octaves alone, if there are that many.
    [[nodiscard]] std::optional<HurstValue> over_last(std::size_t count) const;
};

}  // namespace tracequeue
