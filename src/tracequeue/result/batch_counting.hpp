#pragma once

#include <span>

#include "tracequeue/core/batch_step.hpp"
#include "tracequeue/core/histogram.hpp"

// Records many values in a third of the time that they take one by one. Each span is aligned as, and its size
// is a multiple of, `batch_step` doubles. Every processor rounds alike.
namespace tracequeue {

inline constexpr std::size_t largest_batch_counted = 512;

void add_all(std::span<const double> values, LogHistogram& histogram);

/// Counts how far each value is from the one before it in its stream, which is in `earlier`, and is negative
/// for a stream's first. It overwrites those.
void add_distances(std::span<const double> values, double* earlier, LogHistogram& histogram);

/// The sum of to^2 - from^2, of any number of values.
double sum_of_square_differences(std::span<const double> from, const double* to);

}  // namespace tracequeue
