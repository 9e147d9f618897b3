#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "tracequeue/core/confidence.hpp"
#include "tracequeue/core/tail.hpp"

namespace tracequeue {

/// A figure, with its 95% interval where several replications give one.
struct Estimate {
    double value = 0;
    std::optional<Interval> interval{};
};

struct Percentile {
    std::string_view name;
    double share_below;
};

inline constexpr std::array<Percentile, 6> reported_percentiles{
    {{"p50", 0.5}, {"p90", 0.9}, {"p95", 0.95}, {"p99", 0.99}, {"p999", 0.999}, {"p9999", 0.9999}}};

/// A wait or a delay in seconds, or a backlog in bytes. A model may know the mean alone and leave the tail
/// empty.
struct Distribution {
    Estimate mean;
    Tail tail{};
    std::array<Estimate, reported_percentiles.size()> percentiles{};
    std::optional<double> max{};
    std::optional<double> samples{};  ///< None if it was computed, not counted.
    Tail standard_error{};            ///< Of the tail, between replications. Empty with fewer than two.
    std::optional<double> min{};

    /// The distribution of a computed tail.
    static Distribution of(Tail tail);
};

}  // namespace tracequeue
