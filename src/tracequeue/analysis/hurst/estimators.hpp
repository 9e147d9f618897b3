#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

namespace tracequeue {

/// A 95% interval's half-width, in standard errors.
inline constexpr double normal_factor = 1.959964;

struct CurvePoint {
    double x = 0;
    double y = 0;
};

using Curve = std::vector<CurvePoint>;

/// A Hurst parameter with its 95% interval. Neither is clamped: above 1 means not stationary.
struct HurstValue {
    double h = 0;
    double low = 0;
    double high = 0;

    static HurstValue around(double h, double standard_error) {
        return {h, h - normal_factor * standard_error, h + normal_factor * standard_error};
    }

    [[nodiscard]] double standard_error() const { return (high - low) / (2 * normal_factor); }
};

/// What one estimator found, and its plot for logarithmic axes. Scales are counted in bins.
struct HurstEstimate {
    std::optional<HurstValue> value;
    std::string reason;  ///< Why there is no value.
    Curve points;
    Curve fit;
};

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

/// The two classic estimators of H, which cut the series into blocks of growing length. No formula gives
/// their errors, so the intervals and the last of R/S's bias come from applying them to fractional Gaussian
/// noise of a like H.
struct BlockEstimates {
    HurstEstimate variance_time;
    HurstEstimate rescaled_range;

    /// The series has at least 128 values.
    static BlockEstimates of(std::span<const double> series);
};

/// A slow change of a series' mean, which an estimator of H would take for long memory.
struct Drift {
    std::string description;   ///< Such as "a level shift at 40% of the length".
    std::vector<double> rest;  ///< The series without it.
};

/// The smooth trend (a polynomial of degree 4 at most) or the level shifts (4 at most) that explain most of
/// the series for the parameters that they take.
Drift likeliest_drift(std::span<const double> series);

}  // namespace tracequeue
