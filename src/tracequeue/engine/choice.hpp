#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// Runs the fastest engine that can be trusted with the scenario. The result bears that engine's name, and
/// its parameters say why under "chosen_because".
Engine auto_engine();

}  // namespace tracequeue
