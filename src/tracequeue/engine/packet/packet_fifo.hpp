#pragma once

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

/// One replication of open-loop flows through one FIFO hop with tail drop, which needs no events.
Replication run_fifo(const Scenario& scenario, std::uint32_t index, RunProgress& run_progress);

}  // namespace tracequeue
