#pragma once

#include <string>

#include "tracequeue/analysis/analysis.hpp"
#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The fields of `analyze` that follow the envelope, with the points behind every plot.
Json to_json(const Analysis& analysis);

std::string to_table(const Analysis& analysis);

/// "long-range dependent", "not long-range dependent" or "cannot tell".
std::string_view verdict_words(Memory verdict);

}  // namespace tracequeue
