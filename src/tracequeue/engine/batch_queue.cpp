#include "tracequeue/engine/batch_queue.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace tracequeue {
namespace {

/// The chance that the rest of the batch being sent exceeds x.
double rest_above(const BatchQueue& queue, double x) {
    const double least = queue.least_batch();
    return x <= least ? 1 - x / queue.mean_batch : std::pow(least / x, queue.shape - 1) / queue.shape;
}

double misfit(const BatchQueue& queue, const std::vector<TailPoint>& points, std::optional<double> excess) {
    const Tail tail = queue.backlog(points.back().x);
    const double factor = excess ? queue.inflow_factor(*excess) : 1;
    double sum = 0;
    for (const TailPoint& point : points) {
        sum += std::pow(std::log(std::max(1e-300, factor * tail.at(point.x)) / point.p), 2);
    }
    return sum;
}

/// Equations 6.1 to 6.4: the chance of each number of packets in a slot, and of that many or more.
struct SlotArrivals {
    std::vector<double> at_least;
    double none = 0;
    double mean = 0;
};

std::vector<double> poisson_chances(double mean) {
    std::vector<double> chances{std::exp(-mean)};
    while (chances.back() > 1e-18) {
        chances.push_back(chances.back() * mean / static_cast<double>(chances.size()));
    }
    return chances;
}

SlotArrivals slot_arrivals(const BatchQueue& batches, const std::vector<double>& high, double high_load,
                           std::size_t count) {
    const double least = batches.least_batch();
    const auto batch_at_least = [&](double k) {
        return k <= 1 ? 1 : std::min(1.0, std::pow(least / (k - 0.5), batches.shape));
    };
    const double chance = batches.load / batches.mean_batch;
    SlotArrivals arrivals{std::vector<double>(count), high.front() * (1 - chance), high_load};
    for (std::size_t k = 0; k < count; ++k) {
        for (std::size_t j = 0; j < high.size(); ++j) {
            arrivals.at_least[k] +=
                high[j] * (j >= k ? 1 : chance * batch_at_least(static_cast<double>(k - j)));
        }
        arrivals.mean += k > 0 ? chance * batch_at_least(static_cast<double>(k)) : 0;
    }
    // Rounding changes the batch's mean, so it is summed, and its far tail integrated.
    arrivals.mean += chance * batches.mean_batch * rest_above(batches, static_cast<double>(count) - 1);
    return arrivals;
}

/// Equations 6.5 and 6.7, in a form that only adds.
std::vector<double> unfinished_work(const SlotArrivals& arrivals) {
    const std::size_t count = arrivals.at_least.size() - 1;
    std::vector<double> state{std::max(0.0, 1 - arrivals.mean)};
    for (std::size_t k = 1; k < count; ++k) {
        double upward = state[0] * arrivals.at_least[k];
        for (std::size_t i = 1; i < k; ++i) {
            upward += state[i] * arrivals.at_least[k - i + 1];
        }
        state.push_back(upward / arrivals.none);
    }
    state[1] += state[0];
    state.erase(state.begin());
    return state;
}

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
        double sum = (1 - load) * rest_above(*this, x);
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
    // Below this shape a run of any length would not reach the steady state that was fitted.
    constexpr double least_shape = 1.15;
    using Place = std::array<double, 3>;
    const auto queue_at = [&](const Place& place) {
        return BatchQueue{
            bounds.most_load / (1 + std::exp(-place[0])),
            points.front().x / 4 + points.back().x * std::exp(place[1]),
            least_shape + 1 / (std::exp(-place[2]) + 1 / std::max(bounds.most_shape - least_shape, 1e-3))};
    };
    Place best{};
    double least = std::numeric_limits<double>::infinity();
    const auto improves = [&](const Place& place) {
        const double found = misfit(queue_at(place), points, excess);
        best = found < least ? place : best;
        return found < std::exchange(least, std::min(least, found));
    };
    const double odds = std::log(points.front().p / bounds.most_load);
    for (const double more_load : {0.0, 1.5, 3.0}) {
        for (const double batch : {-7.0, -5.0, -3.0, -1.5}) {
            for (const double shape : {-0.5, 1.0, 2.5}) {
                improves({odds + more_load, batch, shape});
            }
        }
    }
    // Hooke and Jeeves's pattern search: try each axis, then go on the way that helped.
    double step = 0.6;
    for (int round = 0; round < 60 && step > 0.04; ++round) {
        const Place from = best;
        for (std::size_t axis = 0; axis < best.size(); ++axis) {
            Place up = best;
            Place down = best;
            up[axis] += step;
            down[axis] -= step;
            if (!improves(up)) {
                improves(down);
            }
        }
        if (best == from) {
            step /= 2;
        }
        for (int stride = 0; stride < 8 && best != from; ++stride) {
            if (!improves({2 * best[0] - from[0], 2 * best[1] - from[1], 2 * best[2] - from[2]})) {
                break;
            }
        }
    }
    return queue_at(best);
}

std::vector<double> low_priority_wait(const BatchQueue& batches, double high_load, std::size_t slots) {
    const std::vector<double> high = poisson_chances(high_load);
    const std::vector<double> work = unfinished_work(slot_arrivals(batches, high, high_load, slots + 2));
    std::vector<double> found(slots);
    for (std::size_t k = 0; k < slots; ++k) {
        for (std::size_t j = 0; j <= k && j < high.size(); ++j) {
            found[k] += high[j] * work[k - j];
        }
    }
    // The ballot theorem, equations 6.9 and 6.10: k - i packets overtake in k slots, and the link never runs
    // dry before.
    std::vector<double> wait{found[0]};
    std::vector<double> log_factorials{0};
    for (std::size_t k = 1; k < slots; ++k) {
        const auto length = static_cast<double>(k);
        log_factorials.push_back(log_factorials.back() + std::log(length));
        const double log_mean = std::log(high_load * length);
        double sum = found[k] * std::exp(-high_load * length);
        for (std::size_t more = 1; more < k; ++more) {
            const double log_chance =
                static_cast<double>(more) * log_mean - high_load * length - log_factorials[more];
            sum += log_chance > -40
                       ? found[k - more] * static_cast<double>(k - more) / length * std::exp(log_chance)
                       : 0;
        }
        wait.push_back(sum);
    }
    return wait;
}

}  // namespace tracequeue
