#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

// Verdicts in the terms of the people behind a link. Each is empty for a result without a capture.
namespace tracequeue {

/// What happens to pages, transfers, calls and streams, beside what the capture had, and the worst episode.
std::string experience_verdict(const Json& result);

/// Which of a sweep's `points`, or of several `results`, is enough.
std::string choice_verdict(const Json& choices);

/// The same choices side by side.
std::string choices_table(const Json& choices);

/// Who sends most in an analysis, and its worst burst. A text has only the burst.
std::string senders_verdict(const Json& analysis);

}  // namespace tracequeue
