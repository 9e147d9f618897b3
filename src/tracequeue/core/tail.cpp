#include "tracequeue/core/tail.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {

double Tail::at(double x) const {
    if (points.empty() || x > points.back().x) {
        return 0;
    }
    const auto right = std::ranges::lower_bound(points, x, {}, &TailPoint::x);
    if (right == points.begin() || right->x == x) {
        return right->p;
    }
    const TailPoint& left = *(right - 1);
    const double share = (x - left.x) / (right->x - left.x);
    return right->p > 0 ? left.p * std::pow(right->p / left.p, share) : left.p * (1 - share);
}

double Tail::level_exceeded_with(double p) const {
    const auto right =
        std::ranges::partition_point(points, [p](const TailPoint& point) { return point.p > p; });
    if (right == points.begin()) {
        return 0;
    }
    const TailPoint& left = *(right - 1);
    if (right == points.end()) {
        return left.x;
    }
    const double share = right->p > 0 ? std::log(p / left.p) / std::log(right->p / left.p) : 1 - p / left.p;
    return left.x + share * (right->x - left.x);
}

double Tail::mean() const {
    double area = 0;
    for (std::size_t i = 1; i < points.size(); ++i) {
        area += (points[i].x - points[i - 1].x) * (points[i].p + points[i - 1].p) / 2;
    }
    return area;
}

void Tail::make_monotone(double ceiling, double floor) {
    double highest_beyond = 0;
    for (auto point = points.rbegin(); point != points.rend(); ++point) {
        highest_beyond = std::max(highest_beyond, point->p);
        point->p = std::min(highest_beyond, ceiling);
    }
    const auto first_below =
        std::ranges::find_if(points, [floor](const TailPoint& point) { return point.p < floor; });
    if (first_below != points.end()) {
        points.erase(first_below + 1, points.end());
    }
}

}  // namespace tracequeue
