#pragma once

#include "tracequeue/analysis/window_prelude.hpp"

namespace tracequeue {

/// The chance that a link was idle when a window opened: that no span before it brought more than the link
/// serves. `served` is what it serves in the window's length, and `load` the long-run share of that.
double idle_chance(const WindowPrelude::Moments& before, double served, double load);

}  // namespace tracequeue
