#include "tracequeue/engine/aggregation/batch_queue.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include <Eigen/LU>

namespace tracequeue {
namespace {

/// Fits in three unbounded coordinates, which stand for the load, the mean batch and the shape.
class BatchFit {
public:
    using Place = Eigen::Vector3d;

    BatchFit(const std::vector<TailPoint>& points, BatchBounds bounds, std::optional<double> excess)
        : points_(points), bounds_(bounds), excess_(excess) {}

    [[nodiscard]] BatchQueue queue_at(const Place& place) const {
        // Below this shape a run of any length would not reach the steady state that was fitted.
        constexpr double least_shape = 1.15;
        return {
            bounds_.most_load / (1 + std::exp(-place[0])),
            points_.front().x / 4 + points_.back().x * std::exp(place[1]),
            least_shape + 1 / (std::exp(-place[2]) + 1 / std::max(bounds_.most_shape - least_shape, 1e-3))};
    }

    [[nodiscard]] double misfit(const Place& place) const {
        const std::vector<double> errors = log_errors(place);
        return std::inner_product(errors.begin(), errors.end(), errors.begin(), 0.0);
    }

    /// Levenberg and Marquardt's descent.
    [[nodiscard]] Place descend(Place place) const {
        double least = misfit(place);
        double damping = 0.1;
        for (int round = 0; round < 25; ++round) {
            const Place next = place + step_from(place, damping).cwiseMax(-1.5).cwiseMin(1.5);
            const double found = misfit(next);
            damping *= found < least ? 0.3 : 5;
            if (found < least) {
                place = next;
                if (std::exchange(least, found) - found < 1e-3 * found) {
                    break;
                }
            }
        }
        return place;
    }

private:
    [[nodiscard]] std::vector<double> log_errors(const Place& place) const {
        const BatchQueue queue = queue_at(place);
        const Tail tail = queue.backlog(points_.back().x);
        const double factor = excess_ ? queue.inflow_factor(*excess_) : 1;
        std::vector<double> errors;
        errors.reserve(points_.size());
        for (const TailPoint& point : points_) {
            errors.push_back(std::log(factor * tail.at(point.x) / point.p));
        }
        return errors;
    }

    [[nodiscard]] Place step_from(const Place& place, double damping) const {
        constexpr double nudge = 0.02;
        const std::vector<double> errors = log_errors(place);
        const std::array nudged{log_errors(place + Place(nudge, 0, 0)),
                                log_errors(place + Place(0, nudge, 0)),
                                log_errors(place + Place(0, 0, nudge))};
        Eigen::Matrix3d curvature = damping * Eigen::Matrix3d::Identity();
        Place downhill = Place::Zero();
        for (std::size_t i = 0; i < errors.size(); ++i) {
            const Place slope =
                Place(nudged[0][i] - errors[i], nudged[1][i] - errors[i], nudged[2][i] - errors[i]) / nudge;
            curvature += slope * slope.transpose();
            downhill -= errors[i] * slope;
        }
        return curvature.inverse() * downhill;
    }

    const std::vector<TailPoint>& points_;
    BatchBounds bounds_;
    std::optional<double> excess_;
};

}  // namespace

// The renewal equation P(x) = load * (rest_above(x) + the integral of P(x - y) over the rest's distribution),
// with P linear between levels. Their steps are a share of the level for a power law, and even for an
// exponential tail.
Tail BatchQueue::backlog(double highest) const {
    const double least = least_batch();
    const auto rest_integral = [&](double x) {
        const double head = std::min(x, least);
        const double power = std::abs(2 - shape) < 1e-6 ? 1e-6 : 2 - shape;
        return head - head * head / mean_batch / 2 +
               (x > least ? least / shape * (std::pow(x / least, power) - 1) / power : 0);
    };
    Tail tail{{{0, load}}};
    std::vector<double> slopes;
    while (tail.points.back().x < highest) {
        const TailPoint last = tail.points.back();
        const double width = std::min(highest / 48, 0.3 * std::max(last.x, mean_batch / 2));
        const double x = last.x + width;
        double sum = (1 - load) * rest_above(x);
        double farther = rest_integral(x);
        for (std::size_t j = 0; j < slopes.size(); ++j) {
            const double nearer = rest_integral(x - tail.points[j + 1].x);
            sum -= slopes[j] * (std::exchange(farther, nearer) - nearer);
        }
        const double weight = farther / width;
        tail.points.push_back(
            {x, std::max(1e-300, load * (sum + weight * last.p) / (1 - load + load * weight))});
        slopes.push_back((tail.points.back().p - last.p) / width);
    }
    return tail;
}

BatchQueue fit_batch_queue(const std::vector<TailPoint>& points, BatchBounds bounds,
                           std::optional<double> excess) {
    const BatchFit fit(points, bounds, excess);
    const double odds = std::log(points.front().p / bounds.most_load);
    // Few large batches and many small ones can both come close, so the descent starts from each.
    const BatchFit::Place few = fit.descend({odds, -2.5, 1});
    const BatchFit::Place many = fit.descend({odds + 1.5, -5, 0});
    return fit.queue_at(fit.misfit(many) < fit.misfit(few) ? many : few);
}

}  // namespace tracequeue
