#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Reads what a command printed with --json; "-" is stdin. Throws an InputError for anything else.
Json read_saved_result(const std::string& path);

}  // namespace tracequeue
