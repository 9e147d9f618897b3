#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The answer of `analyze`, `simulate`, `dimension` or `solve` in a few lines of plain sentences. Empty for
/// the results of other commands.
std::string verdict_of(const Json& result);

}  // namespace tracequeue
