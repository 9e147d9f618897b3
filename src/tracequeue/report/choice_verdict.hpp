#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Whether the people in a result's capture would be content with its link.
bool is_enough_link(const Json& result);

/// Which of a sweep's `points`, or of several `results`, is enough. It is empty without a capture.
std::string choice_verdict(const Json& choices);

/// The same choices side by side.
std::string choices_table(const Json& choices);

}  // namespace tracequeue
