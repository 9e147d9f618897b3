#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// For a person: why an engine was chosen, and what it derived for each of the `hops` or `flows` in its
/// parameters.
std::string parameters_table(const Json& parameters);

}  // namespace tracequeue
