#pragma once

#include <optional>
#include <vector>

#include "tracequeue/analysis/windows/window_distribution.hpp"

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

/// Saddle points from `least_bytes` up, close enough to interpolate, until the chance is negligible or the
/// copies can bring no more. Empty if that is so from the start.
std::vector<Saddle> saddle_path(const std::vector<WindowShare>& shares, double least_bytes);

/// The density of the copies' tilted sum at its mean. Rare long trains make that sum far from normal, so this
/// inverts its characteristic function. Bytes come in packets, so it is smoothed over about `packet` bytes.
double tilted_density(const std::vector<WindowShare>& shares, const Saddle& saddle, double packet);

/// Walks up a saddle path.
class SaddleWalk {
public:
    struct Place {
        std::size_t before;  ///< The saddle point below.
        double share;        ///< Of the way to the next.
        double exponent;

        [[nodiscard]] double between(const std::vector<double>& values) const {
            return values[before] + share * (values[before + 1] - values[before]);
        }
    };

    explicit SaddleWalk(const std::vector<Saddle>& path) : path_(path) {}

    /// Nothing beyond the path's end. `bytes` must not fall from call to call.
    std::optional<Place> to(double bytes);

private:
    const std::vector<Saddle>& path_;
    std::size_t before_ = 0;
};

/// Backlog levels for a curve: 0, then steps of 1% from a small part of a packet up to `highest`.
std::vector<double> backlog_levels(double mean_packet, double highest);

}  // namespace tracequeue
