#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// One value for each bin. Where the file states a unit, the values have been turned into bytes.
struct Series {
    static constexpr std::size_t most_values = 100'000'000;

    std::string name;
    std::vector<double> values;
    std::optional<Time> bin;  ///< From the file's times or from the options, if either tells it.
    Time origin{};            ///< When the first bin starts.
    /// Time that was not measured and has no bins: how long after the origin each gap began, and its length.
    std::vector<std::pair<Time, Time>> gaps;
    Reading reading;
    ReadOptions options;

    /// Keeps the bins that start between the options' `from` and `until`.
    void select();

    /// Whether the values can stand for bytes: none is negative, the sum is not huge, and rounding changes it
    /// by under 1%.
    [[nodiscard]] bool counts_bytes() const;

    /// One packet for each bin, empty ones included, unless the options split them. Throws an InputError
    /// unless `counts_bytes`.
    [[nodiscard]] Trace to_trace(Time bin_length) const;
};

}  // namespace tracequeue
