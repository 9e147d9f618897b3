#pragma once

#include <span>

#include "tracequeue/analysis/hurst/hurst_estimate.hpp"

namespace tracequeue {

/// The two classic estimators of H, which cut the series into blocks of growing length. No formula gives
/// their errors, so the intervals and the last of R/S's bias come from applying them to fractional Gaussian
/// noise of a like H.
struct BlockEstimates {
    HurstEstimate variance_time;
    HurstEstimate rescaled_range;

    /// The series has at least 128 values.
    static BlockEstimates of(std::span<const double> series);
};

}  // namespace tracequeue
