#include "tracequeue/analysis/backlog/tilt_plan.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>

#include "tracequeue/analysis/backlog/saddle_path.hpp"
#include "tracequeue/analysis/windows/log_mgf.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

constexpr double window_step = 1.7;
constexpr double impossible = std::numeric_limits<double>::infinity();

struct TiltWindow {
    std::vector<WindowClasses> classes;
    std::vector<Saddle> path;
    double served = 0;

    /// The Chernoff bound's exponent for a backlog of `level` from this window, with its s.
    [[nodiscard]] std::pair<double, double> bound_at(double level) const {
        const auto place = SaddleWalk(path).to(level + served);
        if (!place) {
            return {impossible, 0};
        }
        return {place->exponent, std::lerp(path[place->before].s, path[place->before + 1].s, place->share)};
    }
};

TiltWindow tilt_window(const Mix& mix, Time length, double link) {
    TiltWindow window{{}, {}, link * to_ns(length)};
    window.classes.reserve(mix.shares.size());
    std::vector<WindowShare> shares;
    for (const Share& share : mix.shares) {
        shares.push_back(
            {&window.classes.emplace_back(share.windows->trace(), length).distribution(), share.copies});
    }
    window.path = saddle_path(shares, window.served);
    return window;
}

/// From half a packet's time until no window can fill the link.
std::vector<TiltWindow> tilt_windows(const Mix& mix, double link) {
    const double first_ns =
        std::max(1.0, std::min(mix.mean_packet() / link, to_ns(mix.longest_period())) / 2);
    const auto count = static_cast<std::size_t>(1 + std::log(to_ns(mix.longest_period()) / first_ns) /
                                                        std::log(window_step));
    std::vector<TiltWindow> windows;
    std::atomic<int> hopeless{0};
    parallel_then_in_order(count, [&](std::size_t index) {
        const Time length = from_ns(first_ns * std::pow(window_step, index));
        return [&, window = hopeless < 2 ? tilt_window(mix, length, link) : TiltWindow{}] {
            if (hopeless < 2) {
                hopeless = window.path.empty() ? hopeless + 1 : 0;
                windows.push_back(window);
            }
        };
    });
    return windows;
}

double least_exponent(const std::vector<TiltWindow>& windows, double level) {
    double least = impossible;
    for (const TiltWindow& window : windows) {
        least = std::min(least, window.bound_at(level).first);
    }
    return least;
}

/// Levels about a decade of probability apart.
std::vector<double> levels_to_aim_at(const std::vector<TiltWindow>& windows, double mean_packet) {
    constexpr double exponent_step = 2.3;
    double highest = 0;
    for (const TiltWindow& window : windows) {
        highest = std::max(highest, window.path.empty() ? 0 : window.path.back().bytes - window.served);
    }
    std::vector<double> levels;
    double wanted = 0;
    for (const double level : backlog_levels(mean_packet, highest)) {
        if (const double exponent = least_exponent(windows, level);
            exponent >= wanted && exponent < negligible_exponent) {
            levels.push_back(level);
            wanted = exponent + exponent_step;
        }
    }
    return levels;
}

/// Adds the tilts toward one level, with shares that sum to `share`.
void aim_at(double level, double share, const std::vector<TiltWindow>& windows,
            std::vector<TiltPlan::Tilt>& tilts) {
    // A window whose bound is this much lower than the best one's adds a ten-thousandth.
    constexpr double negligible_excess = 9;
    const double least = least_exponent(windows, level);
    const std::size_t first = tilts.size();
    double sum = 0;
    for (std::size_t window = 0; window < windows.size(); ++window) {
        if (const auto [exponent, s] = windows[window].bound_at(level);
            exponent < least + negligible_excess) {
            tilts.push_back({window, s, 0, std::exp((least - exponent) / 2)});
            sum += tilts.back().share;
        }
    }
    for (std::size_t i = first; i < tilts.size(); ++i) {
        tilts[i].share *= share / sum;
    }
}

}  // namespace

TiltPlan::TiltPlan(const Mix& mix, double link_bytes_per_ns, std::optional<double> level) {
    // Untilted draws bound every weight, whatever the tilts miss.
    constexpr double untilted_share = 0.05;
    std::vector<TiltWindow> all = tilt_windows(mix, link_bytes_per_ns);
    const std::vector<double> levels = level ? std::vector{*level} : levels_to_aim_at(all, mix.mean_packet());
    tilts.push_back({0, 0, 0, untilted_share});
    for (const double one : levels) {
        aim_at(one, (1 - untilted_share) / static_cast<double>(levels.size()), all, tilts);
    }
    std::ranges::stable_sort(tilts, {}, &Tilt::window);
    for (std::size_t window = 0; window <= tilts.back().window; ++window) {
        windows.push_back(std::move(all[window].classes));
    }
    for (Tilt& tilt : tilts) {
        for (std::size_t i = 0; i < mix.shares.size(); ++i) {
            tilt.log_mgf +=
                mix.shares[i].copies * cumulants(windows[tilt.window][i].distribution(), tilt.s).log_mgf;
        }
    }
    horizon = from_ns(std::max(window_step * to_ns(windows.back().front().distribution().length),
                               2 * mix.largest_packet() / link_bytes_per_ns));
}

}  // namespace tracequeue
