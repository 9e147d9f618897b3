#pragma once

#include <string>

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// The flows of a saved result of `sink`, `emulate` or `simulate`, as the engine "measured".
Result read_measured(const std::string& path);

}  // namespace tracequeue
