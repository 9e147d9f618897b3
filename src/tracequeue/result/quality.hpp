#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tracequeue/result/result.hpp"

// Figures that follow from a result, whichever engine made it.

namespace tracequeue {

/// ITU-T Y.1541's delay variation: the 99.9th percentile less the minimum.
std::optional<double> delay_variation(const Distribution& delay);

/// The lowest-numbered class of Y.1541, from 0 to 5, whose bounds on mean delay, delay variation and loss the
/// flow meets. There is none without packets, or where it depends on a variation that is not known.
std::optional<int> y1541_class(const FlowResult& flow);

/// Jain's index: 1 if all shares are equal, 1 / n if one has all. There is none if all are zero.
std::optional<double> jain_fairness(std::span<const double> shares);

/// Of their throughputs in bits a second.
std::optional<double> fairness_among(std::span<const FlowResult> flows);

struct LogBin {
    double low;
    double high;
    double probability;  ///< Of a value above `low` and up to `high`.

    [[nodiscard]] double density() const { return probability / (high - low); }
};

/// The positive values in bins of equal ratio, five to a decade.
std::vector<LogBin> log_bins(const Distribution& distribution);

/// density(x) = coefficient * x^-exponent
struct PowerLaw {
    double exponent;
    double coefficient;
    double from;
    double to;
    double r_squared;
};

/// The least-squares line through the logarithmic bins from the median of the positive values up to the last
/// bin with enough samples. There is none through fewer than four bins.
std::optional<PowerLaw> fit_power_law(const Distribution& distribution);

}  // namespace tracequeue
