#include "tracequeue/analysis/backlog/tilt_plan.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "tracequeue/analysis/windows/log_mgf.hpp"

namespace tracequeue {
namespace {

constexpr double window_step = 1.7;

TiltWindow tilt_window(const Mix& mix, const WindowShape& shape, double link) {
    TiltWindow window;
    window.classes.reserve(mix.shares.size());
    std::vector<WindowShare> shares;
    for (const Share& share : mix.shares) {
        shares.push_back(
            {&window.classes.emplace_back(share.windows->trace(), shape).distribution(), share.copies});
    }
    window.path = saddle_path(shares, link * to_ns(shape.length));
    return window;
}

}  // namespace

std::vector<TiltWindow> tilt_windows(const Mix& mix, double link, const WindowShape& longest) {
    const double first_ns = std::max(1.0, std::min(mix.mean_packet() / link, to_ns(longest.length)) / 2);
    const auto count =
        static_cast<std::size_t>(1 + std::log(to_ns(longest.length) / first_ns) / std::log(window_step));
    return windows_until_hopeless<TiltWindow>(count, 2, [&](std::size_t index) {
        const Time length = from_ns(first_ns * std::pow(window_step, index));
        return tilt_window(mix, {length, std::min(length, longest.young), longest.young_size}, link);
    });
}

double least_exponent(std::span<const TiltWindow> windows, double level) {
    double least = std::numeric_limits<double>::infinity();
    for (const TiltWindow& window : windows) {
        if (const auto place = window.path.at(level)) {
            least = std::min(least, place->exponent);
        }
    }
    return least;
}

std::vector<double> levels_to_aim_at(const std::vector<TiltWindow>& windows, double mean_packet) {
    constexpr double exponent_step = 2.3;
    std::vector<double> levels;
    double wanted = 0;
    for (const double level : backlog_levels(mean_packet, highest_level(windows))) {
        if (const double exponent = least_exponent(windows, level);
            exponent >= wanted && exponent < negligible_exponent) {
            levels.push_back(level);
            wanted = exponent + exponent_step;
        }
    }
    return levels;
}

void aim_at(double level, double share, std::span<const TiltWindow> windows,
            std::vector<TiltPlan::Tilt>& tilts) {
    // A window whose bound is this much lower than the best one's adds a ten-thousandth.
    constexpr double negligible_excess = 9;
    const double least = least_exponent(windows, level);
    const std::size_t first = tilts.size();
    double sum = 0;
    for (std::size_t window = 0; window < windows.size(); ++window) {
        const SaddlePath& path = windows[window].path;
        if (const auto place = path.at(level); place && place->exponent < least + negligible_excess) {
            const double s =
                std::lerp(path.points[place->before].s, path.points[place->before + 1].s, place->share);
            tilts.push_back({window, s, 0, std::exp((least - place->exponent) / 2)});
            sum += tilts.back().share;
        }
    }
    for (std::size_t i = first; i < tilts.size(); ++i) {
        tilts[i].share *= share / sum;
    }
}

TiltPlan::TiltPlan(const Mix& mix, double link_bytes_per_ns, std::optional<double> level) {
    // Untilted draws bound every weight, whatever the tilts miss.
    constexpr double untilted_share = 0.05;
    std::vector<TiltWindow> all = tilt_windows(mix, link_bytes_per_ns, {mix.longest_period()});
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
