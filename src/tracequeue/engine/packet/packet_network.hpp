#pragma once

#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/queue/network.hpp"

namespace tracequeue {

/// The random stream from which each hop forks its own, by its name.
Random drop_decisions(const Scenario& scenario, std::uint32_t replication);

/// A scenario's hops, with a route for each flow's path, and then one for each flow's return path.
Network network_of(const Scenario& scenario, std::uint32_t replication);

/// With room for each flow's record at each of its hops.
Replication empty_replication_of(const Scenario& scenario);

/// One replication of open-loop flows, a batch at a time, which is faster than a PacketRun.
Replication run_network(const Scenario& scenario, std::uint32_t replication, RunProgress& run_progress);

}  // namespace tracequeue
