#include "tracequeue/analysis/analysis.hpp"

#include <algorithm>
#include <array>
#include <functional>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// A variance from fewer blocks than this is mostly noise.
constexpr double fewest_blocks = 10;

/// `value_at` may have no value for some x.
Curve curve_over(const std::vector<double>& xs,
                 const std::function<std::optional<double>(double)>& value_at) {
    std::vector<std::optional<double>> ys(xs.size());
    parallel_for(xs.size(), [&](std::size_t i) {
        stop_if_interrupted();
        ys[i] = value_at(xs[i]);
    });
    Curve curve;
    for (std::size_t i = 0; i < xs.size(); ++i) {
        if (const std::optional<double> y = ys[i]) {
            curve.push_back({xs[i], *y});
        }
    }
    return curve;
}

Spread spread_of(const Moments& moments, const LogHistogram& histogram, double per_unit) {
    Spread spread{moments, histogram.quantile(0.5) / per_unit, histogram.quantile(0.99) / per_unit, {}};
    const std::vector<double> above = histogram.counts_above();
    const std::vector<LogHistogram::Bin> bins = histogram.bins();
    for (std::size_t bin = 0; bin < above.size(); ++bin) {
        // Both ends of each step, so that interpolation keeps a common size as sharp as it is.
        if (bin == 0 || bins[bin].count > 0 || (bin + 1 < above.size() && bins[bin + 1].count > 0)) {
            const double x = bin == 0 ? 0 : std::min(LogHistogram::upper_edge(bin), histogram.max());
            spread.tail.points.push_back({x / per_unit, above[bin] / static_cast<double>(moments.count)});
        }
    }
    return spread;
}

Spread size_spread(const Trace& trace) {
    LogHistogram histogram;
    PageReleaser releaser(trace);
    for (const std::uint32_t size : trace.sizes()) {
        releaser.pass();
        histogram.add(size);
    }
    return spread_of(size_moments(trace), histogram, 1);
}

Spread gap_spread(const Trace& trace) {
    LogHistogram histogram;
    PageReleaser releaser(trace);
    for (std::size_t i = 1; i < trace.packets(); ++i) {
        releaser.pass();
        histogram.add(to_ns(trace.times()[i] - trace.times()[i - 1]));
    }
    return spread_of(gap_moments(trace), histogram, ns_per_second);
}

PacketFigures packet_figures(const Trace& trace) {
    PacketFigures figures{size_spread(trace), {}, {}, {}, {}};
    if (trace.span() == Time::zero()) {
        return figures;
    }
    const Moments gaps = figures.gaps.emplace(gap_spread(trace)).moments;
    const double most_gaps = static_cast<double>(gaps.count) / fewest_blocks;
    std::vector<double> lags = round_numbers(1, std::min(most_gaps, 9.0), {1, 2, 3, 4, 5, 6, 7, 8, 9});
    std::ranges::copy(round_numbers(10, std::min(most_gaps, 1000.0)), std::back_inserter(lags));
    const std::vector<double> correlations =
        gap_correlations(trace, std::vector<std::size_t>(lags.begin(), lags.end()), gaps);
    for (std::size_t i = 0; i < correlations.size(); ++i) {
        figures.gap_correlation.push_back({lags[i], correlations[i]});
    }
    figures.interval_dispersion = curve_over(round_numbers(1, most_gaps), [&](double count) {
        return interval_dispersion(trace, static_cast<std::size_t>(count));
    });
    figures.count_dispersion = curve_over(
        round_numbers(std::max(gaps.mean / 4, 1 / ns_per_second), to_seconds(trace.span()) / fewest_blocks),
        [&](double seconds) { return count_dispersion(trace, from_seconds(seconds)); });
    return figures;
}

/// Each view is a tenth of the one before, around the worst burst or else the middle packet. Bins are
/// multiples of `step`.
std::vector<RateOverTime> rate_over_time(const Trace& trace, Time duration, Time step,
                                         const std::vector<Burst>& bursts) {
    constexpr Time::rep most_points = 500;
    const std::span<const Time> times = trace.times();
    const Time length = bursts.empty() ? never : times[bursts.front().last] - times[bursts.front().first];
    const Time middle =
        bursts.empty() ? times[trace.packets() / 2] : times[bursts.front().first] + length / 2;
    // A burst stays whole in the last view.
    const Time finest = std::max(
        step, bursts.empty() || length == Time::zero() ? mean_gap(trace) / 4 : length / (most_points / 5));
    const std::size_t most_views = bursts.empty() ? 4 : 6;
    const Time coarsest =
        step * std::llround(round_up(std::max(1.0, to_ns(duration) / to_ns(step) / most_points)));
    const Time::rep points = duration / coarsest;
    std::vector<RateOverTime> views;
    for (Time bin = coarsest;
         views.empty() || (views.size() < most_views && bin >= finest && bin % step == Time::zero());
         bin /= 10) {
        const Time start = std::clamp(middle / bin - points / 2, Time::rep{0}, duration / bin - points) * bin;
        views.push_back({start, bin, bytes_in_bins(trace, start, bin, static_cast<std::size_t>(points))});
        for (double& value : views.back().bits_per_second) {
            value *= bits_per_byte / to_seconds(bin);
        }
    }
    return views;
}

void refuse_unfit_windows(const Trace& trace, const std::vector<Time>& windows, Time step) {
    for (const Time window : windows) {
        if (window >= trace.span()) {
            throw InputError(
                trace.name(),
                fmt::format("a window of {} does not fit into its {}; give --window a "
                            "shorter time",
                            format_seconds(to_seconds(window)), format_seconds(to_seconds(trace.span()))));
        }
        if (window < step) {
            throw InputError(trace.name(),
                             fmt::format("a series tells nothing of windows shorter than its bin; "
                                         "give --window {} or more",
                                         format_seconds(to_seconds(step))));
        }
    }
}

/// `step` is a series' bin, or zero for packets.
void add_rates(Analysis& analysis, const AnalysisOptions& options, Time step) {
    const Trace& trace = *analysis.trace;
    refuse_unfit_windows(trace, options.windows, step);
    if (trace.span() == Time::zero()) {
        analysis.warnings.push_back(fmt::format(
            "{}: it has no duration, and so no rates; check which column holds the times", trace.name()));
        return;
    }
    const std::vector<Time> windows =
        options.windows.empty() ? default_windows(trace, step) : options.windows;
    const std::vector<WindowDistribution> distributions = window_distributions(trace, windows);
    for (const WindowDistribution& window : distributions) {
        const double seconds = to_seconds(window.length);
        analysis.peak_rates.push_back({seconds, bits_per_byte * static_cast<double>(window.peak) / seconds});
    }
    if (step == Time::zero() && !options.is_of_rates_alone) {
        analysis.bursts = worst_bursts(trace, options.ends_inside);
    }
    analysis.rate_over_time =
        rate_over_time(trace, analysis.duration, std::max(step, Time{1}), analysis.bursts);
    analysis.effective_bandwidth = effective_bandwidths(trace, distributions, options.spaces);
    const auto thin = std::ranges::count_if(
        analysis.effective_bandwidth,
        [](const EffectiveBandwidth& point) { return point.supporting_windows < BacklogModel::handful; });
    // The default grid reaches the peak rate on purpose.
    if (thin > 0 && !options.spaces.empty()) {
        analysis.warnings.push_back(
            fmt::format("at {} of the {} the effective bandwidth rests on a handful of the trace's windows; "
                        "use a smaller --space, a shorter --window or a longer trace",
                        thin, count_of(analysis.effective_bandwidth.size(), "point")));
    }
}

Hurst hurst_of(const Trace& trace, Time bin) {
    try {
        return Hurst::of(bytes_per_bin(trace, bin));
    } catch (const ValueError& error) {
        throw InputError(trace.name(), fmt::format("{} for --bin", error.what()));
    }
}

}  // namespace

Analysis analyze_trace(std::shared_ptr<const Trace> trace, const AnalysisOptions& options) {
    Analysis analysis;
    analysis.name = trace->name();
    analysis.read_as = trace->read_as();
    analysis.duration = trace->span();
    analysis.warnings = trace->warnings();
    analysis.trace = std::move(trace);
    // Each has steps that cannot use a second thread.
    const std::array<std::function<void()>, 3> parts{
        [&] {
            std::tie(analysis.bin, analysis.hurst) =
                options.bin ? std::pair(*options.bin, hurst_of(*analysis.trace, *options.bin))
                            : Hurst::at_fitting_bin(*analysis.trace);
        },
        [&] { add_rates(analysis, options, Time::zero()); },
        [&] { analysis.packets = packet_figures(*analysis.trace); }};
    parallel_for(parts.size() - (options.is_of_rates_alone ? 1 : 0), [&](std::size_t i) { parts.at(i)(); });
    // Bursts that last a hundredth of a trace look like long memory, and a transfer's last a round trip.
    if (analysis.hurst.verdict == Memory::long_range && analysis.trace->span() < std::chrono::seconds{3}) {
        analysis.hurst.verdict = Memory::unknown;
        analysis.hurst.explanation = "it is so short that the bursts of any transfer look like long memory";
    }
    std::ranges::copy(analysis.hurst.warnings, std::back_inserter(analysis.warnings));
    return analysis;
}

Analysis analyze_series(const Series& series, const AnalysisOptions& options) {
    Analysis analysis;
    analysis.name = series.name;
    analysis.read_as = series.reading.line();
    analysis.series = moments_of(series.values);
    const std::optional<Time> bin = analysis.bin = series.bin ? series.bin : options.bin;
    if (bin && series.counts_bytes()) {
        analysis.trace = std::make_shared<const Trace>(series.to_trace(*bin));
        analysis.duration = *bin * std::ssize(series.values);
        analysis.warnings = analysis.trace->warnings();
        add_rates(analysis, options, *bin);
    } else if (!options.spaces.empty() || !options.windows.empty()) {
        throw InputError(series.name, bin ? "its values are not bytes, so it has no effective bandwidth; "
                                            "leave out --space and --window"
                                          : "an effective bandwidth needs the length of the series' "
                                            "bins; add --bin, as in --bin 10ms");
    } else {
        for (const std::string& warning : series.reading.warnings()) {
            analysis.warnings.push_back(fmt::format("{}: {}", series.name, warning));
        }
    }
    analysis.hurst = Hurst::of(series.values);
    std::ranges::copy(analysis.hurst.warnings, std::back_inserter(analysis.warnings));
    return analysis;
}

Analysis analyze(TraceOrSeries read, const AnalysisOptions& options) {
    const Series* series = std::get_if<Series>(&read);
    if (series != nullptr && !series->options.split && (!options.bin || options.bin == series->bin)) {
        return analyze_series(*series, options);
    }
    return analyze_trace(std::make_shared<const Trace>(as_trace(std::move(read))), options);
}

}  // namespace tracequeue
