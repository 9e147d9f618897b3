#pragma once

#include <string_view>

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// Adds a field to those of a flow's result that the engine cannot get right, and that no verdict states.
void mark_unreliable(FlowResult& flow, std::string_view field);
/// The same for every flow and class.
void mark_unreliable(Result& result, std::string_view field);

bool is_unreliable(const FlowResult& flow, std::string_view field);
/// The same of a flow in a result's JSON.
bool is_unreliable(const Json& flow, std::string_view field);

}  // namespace tracequeue
