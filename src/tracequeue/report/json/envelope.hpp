#pragma once

#include <string_view>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/tail.hpp"

namespace tracequeue {

inline constexpr int result_format = 1;

std::string_view program_version();

/// The fields that every command's result begins with. `seed` is copied from the inputs, where there is one.
Json result_envelope(std::string_view command, const Json& inputs, const Warnings& warnings,
                     double elapsed_s);

/// A list of [x, P(X > x)].
Json to_json(const Tail& tail);
Tail tail_of(const Json& ccdf);

}  // namespace tracequeue
