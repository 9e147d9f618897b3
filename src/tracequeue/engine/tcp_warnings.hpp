#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Warns where a capture's senders would have reacted to what the result shows, and where a TCP flow's
/// figures rest on something that the user may not expect.
void warn_about_tcp(const Scenario& scenario, Result& result);

/// For an answer that takes a capture as it is, and simulates no link whose harm could be judged.
void warn_of_open_loop_formula(const Trace& trace, Warnings& warnings);

}  // namespace tracequeue
