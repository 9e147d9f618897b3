#pragma once

#include <optional>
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

}  // namespace tracequeue
