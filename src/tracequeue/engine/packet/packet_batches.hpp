#pragma once

#include <optional>

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

/// One replication through a `BatchLink`, or nothing if the scenario does not suit one.
std::optional<Replication> run_batch_link(const Scenario& scenario, std::uint32_t replication,
                                          RunProgress& run_progress);

}  // namespace tracequeue
