#pragma once

#include "tracequeue/analysis/backlog/bytes_before.hpp"

namespace tracequeue {

/// Wrapped traces bring the same bytes in every period, so the room that all the rest of a period leaves is
/// known.
struct RestOfPeriod {
    double span = 0;  ///< In lengths of the window.
    double room = 0;
};

/// The chance that a link was idle when a window opened: that no span before it brought more than the link
/// serves. `served` is what it serves in the window's length.
double idle_chance(const BytesBefore::Moments& before, double served, RestOfPeriod rest);

}  // namespace tracequeue
