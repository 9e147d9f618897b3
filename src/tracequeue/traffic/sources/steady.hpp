#pragma once

#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

/// Evenly spaced packets. Each copy has a random phase, unless `random_phase` is off.
struct CbrSource {
    double rate_pps = 0;
    bool random_phase = true;

    operator SourceModel() const;
};

struct PoissonSource {
    double rate_pps = 0;

    operator SourceModel() const;
};

/// Measurement packets: a Poisson process, one at a random point of each interval, or evenly spaced.
struct ProbeSource {
    enum class Sampling { random, stratified, periodic };

    double rate_pps = 0;
    Sampling sampling = Sampling::random;

    operator SourceModel() const;
};

}  // namespace tracequeue
