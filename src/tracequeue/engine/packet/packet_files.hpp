#pragma once

#include "tracequeue/core/progress.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/trace/trace_writer.hpp"

namespace tracequeue {

/// Writes the packets that a scenario's flows offer in its first replication, the warm-up included, as they
/// are made. Returns how many each flow sent.
std::vector<std::uint64_t> write_traffic(const Scenario& scenario, TraceWriter& writer,
                                         const Progress& progress);

/// What marks the packets of the flow at this position in a generated pcap.
PacketLabel label_of_flow(std::size_t flow);

}  // namespace tracequeue
