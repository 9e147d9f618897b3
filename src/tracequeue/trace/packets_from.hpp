#pragma once

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The packets whose conversation and sender `is_kept`, with their conversations if it `keeps_tags`. Null if
/// there are none.
std::shared_ptr<const Trace> packets_from(const Trace& trace, const std::vector<std::array<bool, 2>>& is_kept,
                                          bool keeps_tags);

}  // namespace tracequeue
