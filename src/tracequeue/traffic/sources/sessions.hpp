#pragma once

#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

/// Iftikhar's model: sessions begin as a Poisson process, last a Pareto time, and send Poisson packets.
struct SessionsSource {
    double sessions_per_s = 0;
    double rate_pps = 0;  ///< Within one session.
    double hurst = 0;
    double min_duration_s = 0;

    [[nodiscard]] double shape() const { return 3 - 2 * hurst; }
    [[nodiscard]] double mean_duration_s() const { return min_duration_s * shape() / (shape() - 1); }
    [[nodiscard]] double mean_sessions() const { return sessions_per_s * mean_duration_s(); }

    operator SourceModel() const;
};

}  // namespace tracequeue
