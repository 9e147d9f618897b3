#pragma once

#include <string>
#include <vector>

#include "tracequeue/question/command.hpp"

namespace tracequeue::cli {

/// tracequeue(1), in roff.
std::string man_page(const std::vector<Command>& commands);

std::string bash_completion(const std::vector<Command>& commands);

}  // namespace tracequeue::cli
