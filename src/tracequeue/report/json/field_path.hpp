#pragma once

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The field at a path such as flows.voice.wait.p99_s, or null. An item of a list goes by its position, or by
/// its name, address, host or engine.
Json field_at(const Json& value, std::string_view path);

}  // namespace tracequeue
