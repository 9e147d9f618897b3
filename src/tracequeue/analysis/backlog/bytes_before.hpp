#pragma once

#include <array>
#include <vector>

#include "tracequeue/analysis/windows/window_distribution.hpp"

namespace tracequeue {

/// What a wrapped trace sends just before a window, given what it sends in it. It tells how likely
/// a link was to be idle when a full window opened.
class BytesBefore {
public:
    /// How far back it looks, in lengths of the window.
    static constexpr std::array spans{1.0 / 64, 1.0 / 16, 1.0 / 4, 1.0, 4.0, 16.0, 64.0, 256.0};

    using BySpan = std::array<double, spans.size()>;

    /// Of the bytes in each span before the window. Independent sources add theirs.
    struct Moments {
        BySpan mean{};
        std::array<BySpan, spans.size()> covariance{};  ///< Filled in up to the diagonal.
        BySpan with_window{};                           ///< The covariance with the bytes in the window.
        double window_variance = 0;

        void add(const Moments& other, double copies);
    };

    BytesBefore(const Trace& trace, const WindowDistribution& window);

    /// Under the distribution tilted by exp(s * bytes in the window), for s >= 0.
    [[nodiscard]] Moments tilted(double s) const;

private:
    /// Weighted sums over the sampled windows that hold about the same.
    struct Group {
        double weight = 0;
        double bytes = 0;
        BySpan before{};
        std::array<BySpan, spans.size()> products{};
    };

    std::vector<Group> groups_;
    BySpan correction_{};
    std::vector<double> sparse_variances_;  ///< Of the first spans, which are mostly empty.
};

/// Wrapped traces bring the same bytes in every period, so the room that all the rest of a period leaves is
/// known.
struct RestOfPeriod {
    double span = 0;  ///< In lengths of the window.
    double room = 0;
};

/// The chance that a link was idle when a window opened: that no span before it brought more than the link
/// serves. `served` is what it serves in the window's length.
double idle_chance(const BytesBefore::Moments& before, double served, RestOfPeriod rest);

}  // namespace tracequeue
