#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// A sweep for a person: a row for each flow at each point, or for each engine if it compares them.
std::string sweep_table(const Json& sweep);

}  // namespace tracequeue
