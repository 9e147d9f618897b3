#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// The page of a longer sweep draws no tails.
inline constexpr std::size_t most_points_with_tails = 12;

/// A result without the lists of its distributions, which are nearly all of its size.
Json without_curves(const Json& result);

/// One page that needs nothing else: the result, Chart.js, and the scripts of page/ that draw it.
/// `result` is any command's, or {"results": [...]} for several laid over each other.
std::string html_report(const Json& result);

}  // namespace tracequeue
