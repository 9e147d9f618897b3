#pragma once

#include <string>

#include "tracequeue/result/result.hpp"

namespace tracequeue {

/// A result for a person: what each flow suffered, and how full each hop was.
std::string to_table(const Result& result);

/// As `format_seconds`, and also for a starved class, which can wait for longer than any unit suits.
std::string format_any_seconds(double seconds);

/// A percentile such as "p99" in `format`'s unit, or "-" if the samples are too few to tell it.
std::string percentile_cell(const Distribution& distribution, std::string_view name,
                            std::string (*format)(double));

/// The mean, with the half-width of its interval as a percentage.
std::string mean_cell(const Distribution& distribution, std::string (*format)(double));

}  // namespace tracequeue
