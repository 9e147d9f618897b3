#pragma once

#include <optional>
#include <span>

namespace tracequeue {

struct Interval {
    double low = 0;
    double high = 0;
};

/// The half-width of a 95% interval from `samples` independent values, in standard errors.
double student_factor(std::size_t samples);

/// A 95% interval around `estimate`, a quantity that cannot be negative, from its values in independent
/// replications. There is none from fewer than two.
std::optional<Interval> confidence_interval(double estimate, std::span<const double> replicated);

}  // namespace tracequeue
