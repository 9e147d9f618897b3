#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// The fluid-flow simulation of Lauwens et al.: all traffic in steps of one largest packet's transmission.
/// A packet waits for the backlog at the start of its step.
Engine fluid_engine();

}  // namespace tracequeue
