#pragma once

#include <string>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

namespace tracequeue {

/// Throws a ValueError with the cause, the first rows of each column, and the remedy.
[[noreturn]] void refuse_columns(const TextSample& sample, const std::string& cause,
                                 const std::string& remedy);

/// Whether any column could hold the packets' times.
bool has_a_time_column(const TextSample& sample);

/// The options that name the columns, and their values for each reading that fits the sample.
std::string advice_on_columns(const TextSample& sample, const ReadOptions& options);

}  // namespace tracequeue
