#include "tracequeue/core/confidence.hpp"

#include <algorithm>
#include <cmath>

#include <boost/math/distributions/students_t.hpp>

namespace tracequeue {

double student_factor(std::size_t samples) {
    return boost::math::quantile(boost::math::students_t(static_cast<double>(samples - 1)), 0.975);
}

std::optional<Interval> confidence_interval(double estimate, std::span<const double> replicated) {
    if (replicated.size() < 2) {
        return std::nullopt;
    }
    const auto count = static_cast<double>(replicated.size());
    // Counted from the first value, equal values have no spread at all.
    double sum = 0;
    double squares = 0;
    for (const double value : replicated) {
        sum += value - replicated.front();
        squares += (value - replicated.front()) * (value - replicated.front());
    }
    const double standard_error = std::sqrt(std::max(0.0, squares - sum * sum / count) / count / (count - 1));
    const double half_width = student_factor(replicated.size()) * standard_error;
    return Interval{std::max(0.0, estimate - half_width), estimate + half_width};
}

}  // namespace tracequeue
