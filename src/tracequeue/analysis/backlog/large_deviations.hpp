#pragma once

#include <vector>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/analysis/backlog/mix.hpp"

namespace tracequeue {

/// The many-sources estimate of Lauwens et al., their equation 13, capped at 1 and made monotone.
/// It follows only the likeliest path to each level. The load must be below 1.
BacklogModel large_deviations_backlog(const Mix& mix, double link_bytes_per_ns);

/// The window lengths that a search for the likeliest tries, in fluid steps: each up to 8, then a quarter
/// more each time, up to `most`.
std::vector<std::size_t> searched_multiples(double most);

}  // namespace tracequeue
