#pragma once

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Gives a result the field "verdict": its answer in plain sentences, one on each line. A result that has
/// one, or that answers no question, stays as it is. Throws a ValueError if a figure is missing.
void add_verdict(Json& result);

}  // namespace tracequeue
