#pragma once

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Warns where senders that could not be played would have reacted to what the result shows, and where a TCP
/// flow's figures rest on something that the user may not expect.
void warn_about_tcp(const Scenario& scenario, Result& result);

}  // namespace tracequeue
