#pragma once

#include <array>
#include <vector>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// What a wrapped trace sends just before a window, given what it sends in it. It tells how likely
/// a link was to be idle when a full window opened.
class WindowPrelude {
public:
    /// How far back it looks, in lengths of the window.
    static constexpr std::array spans{1.0 / 64, 1.0 / 16, 1.0 / 4, 1.0, 4.0, 16.0};

    /// The bytes in one span before the window.
    struct Moments {
        double mean = 0;
        double variance = 0;
        double covariance = 0;  ///< With the bytes in the window.
    };

    struct Tilted {
        std::array<Moments, spans.size()> before{};
        double window_variance = 0;
    };

    WindowPrelude(const Trace& trace, Time length);

    /// Under the distribution tilted by exp(s * bytes in the window), for s >= 0.
    [[nodiscard]] Tilted tilted(double s) const;

private:
    /// Weighted sums over the sampled windows that hold about the same.
    struct Group {
        double weight = 0;
        double bytes = 0;
        std::array<double, spans.size()> before{};
        std::array<double, spans.size()> before_squared{};
    };

    std::vector<Group> groups_;
    std::array<double, spans.size()> correction_{};
};

}  // namespace tracequeue
