#pragma once

#include <span>

namespace tracequeue {

struct WeightedPoint {
    double x = 0;
    double y = 0;
    double weight = 1;
};

/// A line by weighted least squares. With weights of 1 / variance, `misfit` is chi-squared.
struct LineFit {
    double intercept = 0;
    double slope = 0;
    double slope_variance = 0;
    double misfit = 0;

    [[nodiscard]] double at(double x) const { return intercept + slope * x; }

    /// There must be two different x.
    static LineFit through(std::span<const WeightedPoint> points) {
        WeightedPoint sum{0, 0, 0};
        for (const auto& [x, y, weight] : points) {
            sum = {sum.x + weight * x, sum.y + weight * y, sum.weight + weight};
        }
        const double mean_x = sum.x / sum.weight;
        double spread = 0;
        double covariance = 0;
        for (const auto& [x, y, weight] : points) {
            spread += weight * (x - mean_x) * (x - mean_x);
            covariance += weight * (x - mean_x) * y;
        }
        LineFit line{sum.y / sum.weight - covariance / spread * mean_x, covariance / spread, 1 / spread};
        for (const auto& [x, y, weight] : points) {
            line.misfit += weight * (y - line.at(x)) * (y - line.at(x));
        }
        return line;
    }
};

}  // namespace tracequeue
