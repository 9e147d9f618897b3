#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

std::string measure_verdict(const Json& result);
std::string identify_verdict(const Json& result);

}  // namespace tracequeue
