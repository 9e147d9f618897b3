#pragma once

#include <cmath>

namespace tracequeue::test {

/// Erlang's P(backlog > x) for M/D/1, with x in packets.
inline double md1_above(double load, double x) {
    double below = 0;
    for (int k = 0; k <= x; ++k) {
        below += std::pow(load * (k - x), k) / std::tgamma(k + 1) * std::exp(load * (x - k));
    }
    return 1 - (1 - load) * below;
}

}  // namespace tracequeue::test
