#include "tracequeue/net/sink/delay_floor.hpp"

#include <algorithm>
#include <vector>

namespace tracequeue {

void DelayFloor::add(Time time, double delay_ns) {
    least_ = empty() ? delay_ns : std::min(least_, delay_ns);
    if (empty() || time / interval > minima_.back().time / interval) {
        minima_.push_back({time, delay_ns});
        while (time - minima_.front().time > memory) {
            minima_.pop_front();
        }
    } else if (delay_ns < minima_.back().delay_ns) {
        minima_.back() = {std::max(time, minima_.back().time), delay_ns};
    }
}

DelayFloor::Line DelayFloor::fit() const {
    const auto slope = [](const Point& from, const Point& to) {
        return (to.delay_ns - from.delay_ns) / to_ns(to.time - from.time);
    };
    std::vector<Point> hull;
    double mean_time_ns = 0;
    for (const Point& point : minima_) {
        while (hull.size() >= 2 && slope(hull[hull.size() - 2], hull.back()) >= slope(hull.back(), point)) {
            hull.pop_back();
        }
        hull.push_back(point);
        mean_time_ns += to_ns(point.time) / static_cast<double>(minima_.size());
    }

    // The sum of the distances is least for the line that is highest at the mean time: the hull's edge there.
    double best_slope = 0;
    for (std::size_t i = 1; i < hull.size() && to_ns(hull[i - 1].time) <= mean_time_ns; ++i) {
        best_slope = slope(hull[i - 1], hull[i]);
    }
    // A slope that no clock has comes from a queue, and says nothing about the skew.
    const bool limited = std::abs(best_slope) > most_skew;
    Line line{to_ns(hull.front().time), hull.front().delay_ns, limited ? 0 : best_slope, limited};
    for (const Point& point : hull) {
        line.delay_ns -= std::max(0.0, line.at(point.time) - point.delay_ns);
    }
    return line;
}

}  // namespace tracequeue
