#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// What the batched fast path models: one FIFO queue with tail drop.
inline constexpr std::string_view one_fifo_features = "buffer delay source.* trace copies";

inline constexpr std::string_view open_loop_features =
    "buffer delay source.* trace copies path background-path class-buffers fifo-class-buffers scheduler.* "
    "aqm.*";

/// The exact answer: every packet of every flow goes through the queues.
Result run_packet(const Scenario& scenario, const Progress& progress);

}  // namespace tracequeue
