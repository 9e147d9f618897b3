#pragma once

#include <string_view>

#include "tracequeue/core/json.hpp"
#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// A distribution without its curve.
Json figures_of(const Distribution& distribution, std::string_view unit);

/// `unit` ends the keys: "s" or "bytes".
Json to_json(const Distribution& distribution, std::string_view unit);

Json to_json(const FlowResult& flow);

/// The whole result of `simulate`, `solve` or `emulate`.
Json to_json(const Result& result, std::string_view command, const Json& inputs);

}  // namespace tracequeue
