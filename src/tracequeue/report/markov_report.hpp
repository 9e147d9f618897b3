#pragma once

#include <string>

#include "tracequeue/core/json.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// A result of `solve_scenario`, for a person.
std::string solution_table(const Result& result);

/// The sources fitted to a trace, as `analyze` gives them. Null if the trace is too short.
Json describe_fits(const Trace& trace);

/// The same for a person, or nothing for null.
std::string fits_table(const Json& fits);

}  // namespace tracequeue
