#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <vector>

#include "tracequeue/analysis/windows/window_distribution.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {

/// The windows of one length of some independent copies.
struct WindowShare {
    const WindowDistribution* distribution;
    double copies;
};

/// The saddle point at which all copies together bring `bytes` in a window.
struct Saddle {
    double s = 0;
    double bytes = 0;
    double variance = 0;
    double exponent = 0;  ///< s * bytes - K(s): the chance of so many bytes is below exp(-exponent).
};

/// Past this exponent nothing is reported: it is a chance of 1e-14.
inline constexpr double negligible_exponent = 32;

/// The density of the copies' tilted sum at its mean. Rare long trains make that sum far from normal, so this
/// inverts its characteristic function. Bytes come in packets, so it is smoothed over about `packet` bytes.
double tilted_density(const std::vector<WindowShare>& shares, const Saddle& saddle, double packet);

/// The ways in which the windows of one length leave each level of backlog.
struct SaddlePath {
    struct Place {
        std::size_t before;  ///< The saddle point below.
        double share;        ///< Of the way to the next.
        double exponent;

        [[nodiscard]] double between(const std::vector<double>& values) const {
            return values[before] + share * (values[before + 1] - values[before]);
        }
    };

    double served = 0;  ///< The bytes that the link sends in one window.
    /// From `served` bytes up, close enough to interpolate, until the chance is negligible or the copies can
    /// bring no more. Empty if that is so from the start.
    std::vector<Saddle> points;

    /// Nothing beyond the path's end.
    [[nodiscard]] std::optional<Place> at(double level) const;
};

SaddlePath saddle_path(const std::vector<WindowShare>& shares, double served);

/// Makes `window_at(0)` to `window_at(count - 1)` in parallel, each with a SaddlePath `path`, but ends after
/// `patience` in a row that cannot fill the link.
template <typename Window>
std::vector<Window> windows_until_hopeless(std::size_t count, int patience,
                                           const std::function<Window(std::size_t)>& window_at) {
    std::vector<Window> windows;
    std::atomic<int> hopeless{0};
    parallel_then_in_order(count, [&](std::size_t index) {
        return [&, window = hopeless < patience ? window_at(index) : Window{}] {
            if (hopeless < patience) {
                hopeless = window.path.points.empty() ? hopeless + 1 : 0;
                windows.push_back(window);
            }
        };
    });
    return windows;
}

/// Backlog levels for a curve: 0, then steps of 1% from a small part of a packet up to `highest`.
std::vector<double> backlog_levels(double mean_packet, double highest);

/// The highest backlog that the `path` of any of the windows reaches.
template <typename Window>
double highest_level(const std::vector<Window>& windows) {
    double highest = 0;
    for (const Window& window : windows) {
        const SaddlePath& path = window.path;
        highest = std::max(highest, path.points.empty() ? 0 : path.points.back().bytes - path.served);
    }
    return highest;
}

}  // namespace tracequeue
