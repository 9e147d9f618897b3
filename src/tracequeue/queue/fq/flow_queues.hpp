#pragma once

#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// Gives the hop a queue for each flow, as in RFC 8290, and reads the keys for that.
void read_flow_queues(HopKeys& keys);

/// The same for a scheduler of classes, if it has the key `flow_queues`.
void read_flow_queues_of_classes(HopKeys& keys);

std::uint64_t read_memory_limit(const Setting& given);

}  // namespace tracequeue
