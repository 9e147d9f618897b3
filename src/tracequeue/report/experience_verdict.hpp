#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

// Verdicts in the terms of the people behind a link. Each is empty for a result without a capture.
namespace tracequeue {

/// What happens to pages, transfers, calls and streams, beside what the capture had.
std::string captured_times_verdict(const Json& result);

/// The same with the worst episode.
std::string experience_verdict(const Json& result);

}  // namespace tracequeue
