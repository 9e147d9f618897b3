#pragma once

#include <cmath>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/setting.hpp"

namespace tracequeue {

/// The distribution of an ON or an OFF period.
struct Period {
    enum class Kind { exponential, pareto, constant };

    Kind kind = Kind::exponential;
    double mean_s = 0;
    double shape = 0;  ///< Pareto only; above 1.

    /// The shortest Pareto period.
    [[nodiscard]] double minimum_s() const { return mean_s * (shape - 1) / shape; }
    [[nodiscard]] bool has_heavy_tail() const { return kind == Kind::pareto && shape <= 2; }
    [[nodiscard]] Json describe() const;
};

/// A time, or a table with a kind.
Period read_period(const Setting& setting);
double read_period_length(const Setting& setting);
/// The key "shape" of a Pareto distribution.
double read_shape(const Setting& table);

/// A whole period, in seconds.
inline double draw_period(const Period& period, Random& random) {
    if (period.kind == Period::Kind::constant) {
        return period.mean_s;
    }
    const double exponential = -std::log(1 - random.uniform());
    return period.kind == Period::Kind::pareto ? period.minimum_s() * std::exp(exponential / period.shape)
                                               : period.mean_s * exponential;
}

/// What is left of the period that is under way at a random instant. Its density is P(period > x) / mean.
inline double draw_rest_of_period(const Period& period, Random& random) {
    if (period.kind == Period::Kind::exponential) {
        return draw_period(period, random);
    }
    const double above = 1 - random.uniform();
    if (period.kind == Period::Kind::constant || above * period.shape >= 1) {
        return period.mean_s * (1 - above);
    }
    return period.minimum_s() * std::pow(above * period.shape, -1 / (period.shape - 1));
}

}  // namespace tracequeue
