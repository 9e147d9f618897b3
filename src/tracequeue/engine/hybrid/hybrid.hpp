#pragma once

#include "tracequeue/engine/engine.hpp"

namespace tracequeue {

/// Foreground packets ride on backlogs drawn from Benes's formula for the background.
Engine hybrid_engine();

/// The method of Lauwens et al. as published: each foreground packet tops the queue up to a backlog drawn
/// from the large-deviations estimate.
Engine hybrid_ld_engine();

}  // namespace tracequeue
