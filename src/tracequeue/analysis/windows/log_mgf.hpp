#pragma once

#include "tracequeue/analysis/windows/window_distribution.hpp"

namespace tracequeue {

/// The log MGF K(s) and its first two derivatives, which are the mean and the variance of the
/// distribution tilted by exp(s * bytes).
struct Cumulants {
    double log_mgf = 0;
    double mean = 0;
    double variance = 0;
};

/// `s` is per byte and may have any size or sign: nothing overflows.
Cumulants cumulants(const WindowDistribution& window, double s);

/// How many separate windows of the trace carry the tilted distribution. A figure that rests on
/// a handful of them describes those bursts, not the traffic.
double supporting_windows(const WindowDistribution& window, double s, Time trace_length);

}  // namespace tracequeue
