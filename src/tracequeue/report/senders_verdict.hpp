#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Who sends most in an analysis, and its worst burst. A text has only the burst.
std::string senders_verdict(const Json& analysis);

}  // namespace tracequeue
