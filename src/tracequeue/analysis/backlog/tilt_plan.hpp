#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tracequeue/analysis/backlog/mix.hpp"
#include "tracequeue/analysis/backlog/offset_table.hpp"
#include "tracequeue/analysis/backlog/saddle_path.hpp"

namespace tracequeue {

/// The mixture from which importance sampling draws the copies' offsets.
struct TiltPlan {
    /// Each offset is drawn in proportion to exp(s * the bytes in one window before it).
    struct Tilt {
        std::size_t window = 0;
        double s = 0;
        double log_mgf = 0;  ///< Of all copies together.
        double share = 0;    ///< Of the samples.
    };

    /// For the whole tail, or for one level of it. The load must be below 1.
    TiltPlan(const Mix& mix, double link_bytes_per_ns, std::optional<double> level);

    std::vector<std::vector<WindowClasses>> windows;  ///< By rising length, and then by the mix's shares.
    std::vector<Tilt> tilts;                          ///< In order of their windows.

    /// Packets older than this have a negligible part in the backlog.
    Time horizon{};
};

/// The windows of one length.
struct TiltWindow {
    std::vector<WindowClasses> classes;  ///< By the mix's shares.
    SaddlePath path;

    [[nodiscard]] Time length() const { return classes.front().distribution().length; }
};

/// From half a packet's time up to `longest`, or until no window can fill the link.
std::vector<TiltWindow> tilt_windows(const Mix& mix, double link, const WindowShape& longest);

/// Of the windows' Chernoff bounds for a backlog of `level`. It is infinite if all are negligible.
double least_exponent(std::span<const TiltWindow> windows, double level);

/// Levels about a decade of probability apart.
std::vector<double> levels_to_aim_at(const std::vector<TiltWindow>& windows, double mean_packet);

/// Adds the tilts toward one level, with shares that sum to `share`.
void aim_at(double level, double share, std::span<const TiltWindow> windows,
            std::vector<TiltPlan::Tilt>& tilts);

}  // namespace tracequeue
