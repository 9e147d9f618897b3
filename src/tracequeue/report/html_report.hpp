#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// One page that needs nothing else: the result, Chart.js, and the scripts of page/ that draw it.
/// `result` is any command's, or {"results": [...]} for several laid over each other.
std::string html_report(const Json& result);

}  // namespace tracequeue
