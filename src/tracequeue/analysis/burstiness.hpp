#pragma once

#include <optional>
#include <span>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

struct Moments {
    std::size_t count = 0;
    double mean = 0;
    double variance = 0;  ///< Divided by count - 1, and 0 for a single value.
    double min = 0;
    double max = 0;

    /// The squared coefficient of variation.
    [[nodiscard]] double scv() const { return variance / (mean * mean); }
};

Moments moments_of(std::span<const double> values);

/// In bytes.
Moments size_moments(const Trace& trace);

/// In seconds, of the times that consecutive groups of `gaps` gaps take.
Moments gap_moments(const Trace& trace, std::size_t gaps = 1);

/// The autocorrelations of the gaps at some rising lags, given `gap_moments`. There are none if the gaps are
/// all equal.
std::vector<double> gap_correlations(const Trace& trace, std::span<const std::size_t> lags,
                                     const Moments& gaps);

/// The index of dispersion for counts (IDC): the variance of the packets in a window over their mean.
/// It is 1 for Poisson arrivals. There is none from fewer than two whole windows.
std::optional<double> count_dispersion(const Trace& trace, Time window);

/// The index of dispersion for intervals (IDI): `gaps` times the SCV of the sum of that many gaps.
/// It is the gaps' SCV for any renewal process. There is none from fewer than two such sums.
std::optional<double> interval_dispersion(const Trace& trace, std::size_t gaps);

}  // namespace tracequeue
