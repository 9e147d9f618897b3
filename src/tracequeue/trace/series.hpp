#pragma once

#include <string>
#include <vector>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// One value for each bin, as a file gave them.
struct Series {
    static constexpr std::size_t most_values = 100'000'000;

    std::string name;
    std::vector<double> values;
    std::string read_as;
    Json options = Json::object();
    Warnings warnings;

    /// Keeps the bins that start between the options' `from` and `until`.
    void select(const ReadOptions& given);

    /// Whether the values can stand for bytes: none is negative or huge, and rounding changes them by under
    /// 1%.
    [[nodiscard]] bool counts_bytes() const;

    /// One packet for each bin, empty ones included. Throws an InputError unless `counts_bytes`.
    [[nodiscard]] Trace to_trace(Time bin) const;
};

}  // namespace tracequeue
