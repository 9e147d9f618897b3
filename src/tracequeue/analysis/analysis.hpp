#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/analysis/bursts.hpp"
#include "tracequeue/analysis/hurst/hurst.hpp"
#include "tracequeue/analysis/windows/effective_bandwidth.hpp"
#include "tracequeue/core/tail.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {

/// What is left empty is chosen from the trace.
struct AnalysisOptions {
    std::optional<Time> bin;
    std::vector<double> spaces;
    std::vector<Time> windows;
    std::span<const std::uint8_t> ends_inside{};  ///< For the bursts of a capture's two directions.
    bool is_of_rates_alone = false;               ///< Without the figures of single packets, and bursts.
};

/// The sizes in bytes, or the gaps in seconds.
struct Spread {
    Moments moments;
    double median = 0;
    double p99 = 0;
    Tail tail;
};

/// What can be said only of single packets. The curves are over lags, seconds and numbers of gaps.
struct PacketFigures {
    Spread sizes;
    std::optional<Spread> gaps;
    Curve gap_correlation;
    Curve count_dispersion;
    Curve interval_dispersion;
};

struct RateOverTime {
    Time start{};
    Time bin{};
    std::vector<double> bits_per_second;
};

/// Everything that `analyze` tells.
struct Analysis {
    std::string name;
    std::string read_as;
    std::shared_ptr<const Trace> trace;  ///< Null for a series that is not bytes in bins of known length.
    std::optional<Moments> series;
    std::optional<PacketFigures> packets;

    Time duration{};                           ///< A trace's span, or all of a series' bins.
    Curve peak_rates;                          ///< Bits a second over the window's seconds.
    std::vector<RateOverTime> rate_over_time;  ///< The whole, then ever shorter parts in finer bins.
    std::vector<Burst> bursts;
    std::vector<EffectiveBandwidth> effective_bandwidth;

    std::optional<Time> bin;
    Hurst hurst;
    Warnings warnings;
};

Analysis analyze_trace(std::shared_ptr<const Trace> trace, const AnalysisOptions& options = {});

/// `options.bin` is the length of the series' own bins, if it does not know that itself.
Analysis analyze_series(const Series& series, const AnalysisOptions& options = {});

/// A series counts as packets if it is split, or is to be analyzed in bins other than its own.
Analysis analyze(TraceOrSeries read, const AnalysisOptions& options = {});

}  // namespace tracequeue
