#pragma once

#include <vector>

#include "tracequeue/analysis/windows/window_distribution.hpp"

namespace tracequeue {

/// log E[exp(s * bytes in a window of length t)] / (s t): the mean rate for a small s, the peak for a large.
struct EffectiveBandwidth {
    double s_per_byte = 0;
    Time window{};
    double log_mgf = 0;
    double bits_per_second = 0;
    double supporting_windows = 0;
};

/// Round lengths from below the mean gap to a twentieth of the span. With a `step` they are its multiples.
std::vector<Time> default_windows(const Trace& trace, Time step = Time::zero());

/// Of the windows inside the trace, for each of some lengths below its span.
std::vector<WindowDistribution> window_distributions(const Trace& trace, const std::vector<Time>& windows);

/// For each window, and within it for each s. Without `spaces` they
/// run from where the longest window gives the mean rate to where single packets decide.
std::vector<EffectiveBandwidth> effective_bandwidths(const Trace& trace,
                                                     const std::vector<WindowDistribution>& distributions,
                                                     std::vector<double> spaces = {});

}  // namespace tracequeue
