#pragma once

#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/io/endpoint.hpp"
#include "tracequeue/router/transit.hpp"

namespace tracequeue {

struct ProbeLimits {
    Endpoint to;
    BitRate max_rate;  ///< Of Ethernet frames.
    Time duration = std::chrono::seconds{10};
};

struct ProbedPath {
    std::vector<Transit> transits;  ///< On the way to the reflector.
    std::uint64_t sent = 0;
    std::uint64_t answered = 0;
    std::uint64_t not_sent = 0;  ///< This host had no room for them.
    std::uint64_t socket_drops = 0;
    Warnings warnings;
};

/// Overloads the path to a STAMP reflector in short rounds. Throws if the reflector does not answer.
ProbedPath probe_path(const ProbeLimits& limits);

}  // namespace tracequeue
