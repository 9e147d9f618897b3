#pragma once

#include <vector>

#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

/// Poisson arrivals whose rate follows a Markov chain. State i lasts 1 / leave_per_s[i] on average, and is
/// followed by state i + 1, the last by the first.
struct MmppSource {
    std::vector<double> rates_pps;
    std::vector<double> leave_per_s;

    /// The mean time to go through all states.
    [[nodiscard]] double cycle_s() const;

    /// The two states of equal length whose interarrival times have this mean rate, squared coefficient of
    /// variation and lag-1 correlation. It needs scv >= 1, and lag1 = 0 or 0 < lag1 < lag1_limit(scv).
    static MmppSource fit(double rate_pps, double scv, double lag1);
    static double lag1_limit(double scv) { return (scv - 1) / (2 * scv); }

    operator SourceModel() const;
};

}  // namespace tracequeue
