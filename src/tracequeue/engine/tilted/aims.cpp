#include "tracequeue/engine/tilted/aims.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {
namespace {

/// A past holds a window, and the wait that the queue may have had when that began.
constexpr double past_over_window = 1.6;

}  // namespace

Aims::Aims(const Mix& flows, const std::vector<bool>& fill, double link, QueueSize buffer, bool is_overtaken,
           Time longest)
    : mix_(flows), link_(link) {
    for (std::size_t i = 0; i < fill.size(); ++i) {
        mix_.shares[i].copies *= fill[i] ? 1 : 0;
    }
    limit_ = buffer.in_bytes(mix_.mean_packet());
    const double highest = buffer.in_bytes(mix_.largest_packet());
    std::vector<WindowShape> shapes{{std::min(longest, mix_.longest_period())}};
    // The packets of a full buffer came while the link sent about as many.
    if (highest > limit_) {
        shapes.push_back({shapes.front().length, std::max(Time{1}, from_ns(limit_ / link)),
                          static_cast<std::uint32_t>(std::ceil(mix_.mean_packet()))});
    }
    for (const WindowShape& shape : shapes) {
        Measure& measure = measures_.emplace_back(Measure{tilt_windows(mix_, link, shape), {}});
        measure.levels = levels_to_aim_at(measure.windows, mix_.mean_packet());
        std::erase_if(measure.levels, [&](double level) { return level > highest && !is_overtaken; });
    }
}

bool Aims::may_fill_buffer() const {
    return std::ranges::any_of(measures_, [&](const Measure& measure) {
        return std::isfinite(least_exponent(measure.windows, limit_));
    });
}

Time Aims::past_for(const Measure& measure, double level) const {
    // A window whose bound is this much lower than the best one's adds under a percent.
    constexpr double negligible_excess = 5;
    const double least = least_exponent(measure.windows, level);
    Time length{};
    for (const TiltWindow& window : measure.windows) {
        const auto place = window.path.at(level);
        length = place && place->exponent < least + negligible_excess ? window.length() : length;
        // A queue that has been both empty and full has forgotten what came before. Without a drift it avoids
        // that with a chance of exp(-5 variance / limit^2), which for the past of this window is 2%.
        if (std::isfinite(least) && !window.path.points.empty() &&
            2 * window.path.points.front().variance > limit_ * limit_) {
            length = length > Time::zero() ? length : window.length();
            break;
        }
    }
    return from_ns(past_over_window * to_ns(length));
}

Time Aims::past_down_to(double exponent) const {
    Time past = from_ns(4 * mix_.largest_packet() / link_);
    for (const Measure& measure : measures_) {
        past = std::max(past, past_for(measure, limit_));
        for (const double level : measure.levels) {
            if (level < limit_ && least_exponent(measure.windows, level) < exponent) {
                past = std::max(past, past_for(measure, level));
            }
        }
    }
    return past;
}

Time Aims::least_past() const {
    // The last percentile is at 1e-4, and Chernoff's bound is about a decade too high.
    return past_down_to(-std::log(1e-3));
}

Time Aims::most_past() const {
    return past_down_to(negligible_exponent);
}

double Aims::highest_backlog(Time past) const {
    const Measure& bytes = measures_.front();
    double highest = 0;
    for (const double level : bytes.levels) {
        if (level < limit_ && past_for(bytes, level) > past) {
            return highest;
        }
        highest = level;
    }
    return HUGE_VAL;
}

std::vector<Tilt> Aims::tilts(Time past) const {
    // Untilted samples tell the mean wait, and bound every weight. The buffer gets what all other levels get.
    constexpr double untilted_share = 0.3;
    std::vector<Tilt> tilts{{0, 0, 0, untilted_share * static_cast<double>(measures_.size())}};
    const double highest = highest_backlog(past);
    for (std::size_t index = 0; index < measures_.size(); ++index) {
        const Measure& measure = measures_[index];
        const std::span<const TiltWindow> windows(
            measure.windows.begin(),
            std::ranges::upper_bound(measure.windows, past * 3 / 4, {}, &TiltWindow::length));
        std::vector<TiltPlan::Tilt> aimed;
        aim_at(limit_, 1, windows, aimed);
        for (const double level : measure.levels) {
            if (level <= highest) {
                aim_at(level, 1 / static_cast<double>(measure.levels.size()), windows, aimed);
            }
        }
        std::ranges::stable_sort(aimed, {}, &TiltPlan::Tilt::window);
        for (const TiltPlan::Tilt& tilt : aimed) {
            tilts.push_back({index, tilt.window, tilt.s, tilt.share});
        }
    }
    double sum = 0;
    for (const Tilt& tilt : tilts) {
        sum += tilt.share;
    }
    for (Tilt& tilt : tilts) {
        tilt.share /= sum;
    }
    return tilts;
}

}  // namespace tracequeue
