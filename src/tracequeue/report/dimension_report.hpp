#pragma once

#include <string>
#include <vector>

#include "tracequeue/analysis/backlog/dimension.hpp"
#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The fields of `dimension` that follow the envelope.
Json to_json(const Dimensioning& answer);

/// `names` are those of the one or two traces.
std::string to_table(const Dimensioning& answer, const std::vector<std::string>& names);

}  // namespace tracequeue
