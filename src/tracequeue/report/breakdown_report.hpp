#pragma once

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// The fields `experience`, `hosts`, `services`, `pages`, `calls`, `streams`, `episodes` and `over_time`.
/// There are none without a capture.
Json breakdown_json(const Result& result, std::uint32_t replications);

std::string breakdown_tables(const Result& result);

}  // namespace tracequeue
