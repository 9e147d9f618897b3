#pragma once

#include <functional>
#include <string_view>

namespace tracequeue {

/// Told, from any thread, that a further share of the named task is done. It may be empty.
using Progress = std::function<void(std::string_view task, double share)>;

}  // namespace tracequeue
