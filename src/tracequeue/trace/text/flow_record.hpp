#pragma once

#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {

/// Adds a flow's packets, evenly spread over its duration, and warns of what that hides. Throws a ValueError
/// if the figures cannot belong to one flow.
void add_flow_record(const TextInput& input, Time start, Time duration, double packets, double bytes);

}  // namespace tracequeue
