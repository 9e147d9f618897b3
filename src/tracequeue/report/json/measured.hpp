#pragma once

#include <string>

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// The flows of a saved result of `sink`, `replay --round-trip`, `emulate` or `simulate`, as the engine
/// "measured". Its warnings say what a comparison with it must allow for.
Result read_measured(const std::string& path);

}  // namespace tracequeue
