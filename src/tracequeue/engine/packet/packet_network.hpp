#pragma once

#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/queue/network.hpp"

namespace tracequeue {

/// A scenario's hops, with one route for each of its flows.
Network network_of(const Scenario& scenario, std::uint32_t replication);

/// One replication of any scenario, packet by packet.
Replication run_network(const Scenario& scenario, std::uint32_t replication, RunProgress& run_progress);

}  // namespace tracequeue
