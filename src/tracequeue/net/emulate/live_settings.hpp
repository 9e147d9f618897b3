#pragma once

#include <optional>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/net/emulate/live_classifier.hpp"

namespace tracequeue {

/// Of a section [[flow]].
bool is_background(const Setting& flow);

/// Makes a scenario's settings ready for live packets, which take the place of the flows that are not
/// background. Those need no traffic, and are added if there are none. One with return hops gets a second
/// flow, NAME-return, for the packets that come back; all of them also cross `return_hop`. Background traces
/// loop. The result lacks `dscps`, which depend on the scenario as it is then read.
LiveClasses prepare_live_settings(Setting& settings, const std::optional<Setting>& return_hop = {});

}  // namespace tracequeue
