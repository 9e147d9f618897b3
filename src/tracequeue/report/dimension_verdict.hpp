#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The answer of `dimension`, by formula or by a search over simulations.
std::string dimension_verdict(const Json& result);

}  // namespace tracequeue
