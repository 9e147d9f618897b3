#pragma once

#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

struct PoissonSource {
    double rate_pps = 0;

    operator SourceModel() const;
};

}  // namespace tracequeue
