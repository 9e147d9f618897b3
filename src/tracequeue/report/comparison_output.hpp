#pragma once

#include <string>

#include "tracequeue/engine/comparison.hpp"
#include "tracequeue/engine/overflow.hpp"

namespace tracequeue {

// The results of `compare` and `overflow`, which lay several answers side by side.
Json to_json(const Comparison& comparison, const Json& inputs);
std::string to_table(const Comparison& comparison);

Json to_json(const Overflow& overflow, const Json& inputs);
std::string to_table(const Overflow& overflow);

}  // namespace tracequeue
