#include "tracequeue/queue/aqm/pie.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace tracequeue {

double Pie::next_probability() const {
    // The smaller the probability, the smaller its steps.
    constexpr std::array<std::pair<double, double>, 6> divisors{
        {{1e-6, 2048}, {1e-5, 512}, {1e-4, 128}, {1e-3, 32}, {1e-2, 8}, {1e-1, 2}}};
    const double change = settings_.alpha * to_seconds(delay_ - settings_.target) +
                          settings_.beta * to_seconds(delay_ - state_.old_delay);
    const auto* const range = std::ranges::find_if(
        divisors, [this](const auto& entry) { return state_.probability < entry.first; });
    double probability =
        state_.probability + (range != divisors.end() ? change / range->second : std::min(change, 0.02));
    if (delay_ == Time::zero() && state_.old_delay == Time::zero()) {
        probability *= 0.98;
    }
    return std::clamp(probability, 0.0, 1.0);
}

void Pie::update_until(Time now) {
    while (now >= next_update_) {
        const State next{next_probability(), delay_,
                         std::max(Time::zero(), state_.burst_left - settings_.update)};
        // Once an update changes nothing, neither do those after it, however long the silence.
        const Time::rep updates = next == state_ ? (now - next_update_) / settings_.update + 1 : 1;
        next_update_ += updates * settings_.update;
        state_ = next;
    }
}

bool Pie::drops_arrival(Time now, std::uint64_t bytes_waiting, Random& random) {
    if (next_update_ == never) {
        next_update_ = now + settings_.update;
    }
    catch_up(now);
    const bool was_calm = 2 * state_.old_delay < settings_.target;
    if (state_.probability == 0 && was_calm && 2 * delay_ < settings_.target) {
        state_.burst_left = settings_.max_burst;
    }
    if (state_.burst_left > Time::zero() || (was_calm && state_.probability < 0.2) ||
        bytes_waiting <= 2 * std::uint64_t{settings_.mean_packet}) {
        return false;
    }
    return random.uniform() < state_.probability;
}

}  // namespace tracequeue
