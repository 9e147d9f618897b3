#include "tracequeue/core/confidence.hpp"

#include <algorithm>
#include <cmath>

#include <boost/accumulators/accumulators.hpp>
#include <boost/accumulators/statistics/stats.hpp>
#include <boost/accumulators/statistics/variance.hpp>
#include <boost/math/distributions/students_t.hpp>

namespace tracequeue {

double student_factor(std::size_t samples) {
    return boost::math::quantile(boost::math::students_t(static_cast<double>(samples - 1)), 0.975);
}

std::optional<Interval> confidence_interval(double estimate, std::span<const double> replicated) {
    namespace acc = boost::accumulators;
    if (replicated.size() < 2) {
        return std::nullopt;
    }
    acc::accumulator_set<double, acc::stats<acc::tag::variance>> moments;
    for (const double value : replicated) {
        moments(value);
    }
    const double standard_error =
        std::sqrt(acc::variance(moments) / static_cast<double>(replicated.size() - 1));
    const double half_width = student_factor(replicated.size()) * standard_error;
    return Interval{std::max(0.0, estimate - half_width), estimate + half_width};
}

}  // namespace tracequeue
