#pragma once

#include <vector>

namespace tracequeue {

struct TailPoint {
    double x = 0;
    double p = 0;  ///< P(X > x)

    bool operator==(const TailPoint&) const = default;
};

/// A complementary distribution function: points with x rising from 0 and p falling. Between two points
/// log p is linear in x; past the last, p is 0.
struct Tail {
    std::vector<TailPoint> points;

    [[nodiscard]] double at(double x) const;

    /// The least x with P(X > x) <= p.
    [[nodiscard]] double level_exceeded_with(double p) const;

    [[nodiscard]] double mean() const;

    /// Makes an approximation a distribution: at most `ceiling`, never rising, and cut below `floor`.
    void make_monotone(double ceiling, double floor);
};

}  // namespace tracequeue
