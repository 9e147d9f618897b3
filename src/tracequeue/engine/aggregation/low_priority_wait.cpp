#include <algorithm>
#include <cmath>

#include "tracequeue/engine/aggregation/batch_queue.hpp"

namespace tracequeue {
namespace {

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
    arrivals.mean += chance * batches.mean_batch * batches.rest_above(static_cast<double>(count) - 1);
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
