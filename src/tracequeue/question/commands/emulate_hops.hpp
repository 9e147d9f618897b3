#pragma once

#include <optional>

#include "tracequeue/question/scenario_input.hpp"

namespace tracequeue {

/// Gives the input's settings the hops that `emulate`'s forward packets cross, from its flags or from one
/// direction of a two-way link. Returns the hop of the returning packets, if they have one of their own.
std::optional<Setting> set_up_live_hops(const Call& call, ScenarioInput& input);

}  // namespace tracequeue
