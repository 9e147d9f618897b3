#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// What the batched fast path models: one FIFO queue with tail drop.
inline constexpr std::string_view one_fifo_features = "buffer delay source.* trace copies";

/// What the engine models, first the features that no other engine takes from it.
inline constexpr std::string_view packet_features =
    "tcp return-path timeline worst-flows link.* buffer delay source.* trace copies path background-path "
    "class-buffers "
    "fifo-class-buffers scheduler.* aqm.*";
inline constexpr std::string_view open_loop_features = packet_features.substr(packet_features.find("buffer"));

/// The exact answer: every packet of every flow goes through the queues.
Result run_packet(const Scenario& scenario, const RunContext& context);

}  // namespace tracequeue
