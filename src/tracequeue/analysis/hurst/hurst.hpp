#pragma once

#include <span>
#include <string>

#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/core/error.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

enum class Memory { long_range, short_range, unknown };

/// Five estimates of a series' Hurst parameter, and what they say together.
struct Hurst {
    static constexpr std::size_t fewest_values = 128;

    std::size_t values = 0;
    HurstEstimate whittle;
    HurstEstimate local_whittle;
    LogScaleDiagram wavelet;
    HurstEstimate variance_time;
    HurstEstimate rescaled_range;

    Memory verdict = Memory::unknown;
    std::string explanation;
    Warnings warnings;

    /// Takes any finite values. What cannot be estimated has a reason instead.
    static Hurst of(std::span<const double> series);

    /// Of a trace's bytes in the shortest round bin at which single bursts no longer raise Whittle's
    /// estimate, or else in the longest that leaves 2,048 bins.
    static std::pair<Time, Hurst> at_fitting_bin(const Trace& trace);
};

}  // namespace tracequeue
