#include "tracequeue/analysis/hurst/hurst.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using Value = std::optional<HurstValue>;

/// The lowest sqrt(n) frequencies: few enough that bursts of moderate length do not reach them.
constexpr double coarse_bandwidth = 0.5;

/// Differences of H below this matter to nobody, however sure they are.
constexpr double notable = 0.1;

std::string why_no_estimate(std::span<const double> series) {
    if (series.size() < Hurst::fewest_values) {
        return fmt::format("the series has {}, and an estimate needs {}", count_of(series.size(), "bin"),
                           Hurst::fewest_values);
    }
    if (series.size() > most_bins) {
        return fmt::format("the series has more than {} bins, which is the limit", format_count(most_bins));
    }
    const Moments moments = moments_of(series);
    if (moments.min == moments.max || moments.variance < 1e-200) {
        return "the series is constant";
    }
    const auto busy = std::ranges::count_if(series, [&](double value) { return value != 0; });
    if (constexpr std::ptrdiff_t fewest_busy = 32; busy < fewest_busy) {
        return fmt::format("all but {} of the bins are empty, and an estimate needs {} that are not", busy,
                           fewest_busy);
    }
    return {};
}

bool shows_memory(const Value& value) {
    return value && value->low > 0.5;
}

bool lies_below(const Value& lower, const Value& upper) {
    return lower && upper && upper->h - lower->h > notable && lower->high < upper->low;
}

void warn_of_disagreement(Hurst& hurst) {
    using Named = std::pair<std::string_view, Value>;
    const std::initializer_list<Named> all{{"Whittle", hurst.whittle.value},
                                           {"local Whittle", hurst.local_whittle.value},
                                           {"wavelets", hurst.wavelet.estimate.value},
                                           {"variance-time", hurst.variance_time.value},
                                           {"R/S", hurst.rescaled_range.value}};
    double widest = 0;
    std::string pair;
    for (const auto& [low_name, low] : all) {
        for (const auto& [high_name, high] : all) {
            if (low && high && lies_below(low, high) && high->h - low->h > widest) {
                widest = high->h - low->h;
                pair = fmt::format("{} {:.2f}, {} {:.2f}", low_name, low->h, high_name, high->h);
            }
        }
    }
    if (widest > 0) {
        hurst.warnings.push_back(
            fmt::format("the estimates of H disagree ({}), so no one H holds at all time "
                        "scales; look at the log-scale diagram, or try a longer bin",
                        pair));
    }
}

/// Warns if a drift raises H, and says whether it accounts for all of the memory.
bool drift_mimics_memory(std::span<const double> series, const Value& coarse, Hurst& hurst) {
    if (coarse && !shows_memory(coarse)) {
        return false;
    }
    const Drift drift = likeliest_drift(series);
    const bool is_all = moments_of(drift.rest).variance < 1e-6 * moments_of(series).variance;
    const Value without = Spectrum(drift.rest).local_whittle(coarse_bandwidth).value;
    // Taking the likeliest drift out of true long memory lowers H too, by about two standard errors. That is
    // no concern where wavelets, which drifts hardly move, see no memory.
    const double errors = shows_memory(hurst.wavelet.estimate.value) ? 5 : 2;
    const bool matters =
        coarse && (!without || coarse->h - without->h > std::max(notable, errors * coarse->standard_error()));
    if (!is_all && !matters) {
        return false;
    }
    const bool mimics = is_all || !shows_memory(without);
    hurst.warnings.push_back(fmt::format(
        "{} {} long memory{}; analyse a steady part alone", drift.description,
        mimics ? "mimics" : "exaggerates the",
        coarse && without && !is_all
            ? fmt::format(": without it H at long time scales is {:.2f}, not {:.2f}", without->h, coarse->h)
            : ""));
    return mimics;
}

/// Whittle's and the block estimators take short bursts for memory, so only long time scales have a say.
std::pair<Memory, std::string> judge(const Hurst& hurst, const Value& coarse, bool is_too_smooth) {
    const Value& wavelet = hurst.wavelet.estimate.value;
    const Value& local = hurst.local_whittle.value;
    if (is_too_smooth) {
        return {Memory::short_range,
                "the rate is steadier over long times than independent arrivals would be"};
    }
    if (!coarse || !wavelet || (coarse->h > 1 && wavelet->h > 1) || coarse->low > 1) {
        return {Memory::unknown, "the series does not look stationary"};
    }
    if (shows_memory(coarse) && shows_memory(local) && shows_memory(wavelet)) {
        // A log-scale diagram that is straight over most of its octaves outweighs a dip at the lowest
        // frequencies.
        const bool is_bent = 3 * hurst.wavelet.estimate.fit.size() < 2 * hurst.wavelet.octaves.size();
        const Value top = hurst.wavelet.over_last(4);
        if ((is_bent && lies_below(coarse, local)) || (lies_below(top, coarse) && !shows_memory(top))) {
            return {Memory::unknown,
                    "H is above 0.5 but falls with the time scale, as it does for long but limited bursts"};
        }
        return {Memory::long_range, "H is above 0.5 up to the longest time scales"};
    }
    const Value& whittle = hurst.whittle.value;
    const bool weak_memory_fits = whittle && whittle->low > 0.5 + notable / 2 && whittle->h < coarse->high;
    const HurstValue lower = local && local->h < wavelet->h ? *local : *wavelet;
    if (!shows_memory(coarse) && !weak_memory_fits && lower.h < 0.5 + notable &&
        std::min(coarse->high, lower.high) < 0.5 + 2 * notable) {
        return {Memory::short_range, "H is not above 0.5 at long time scales"};
    }
    return {Memory::unknown,
            fmt::format("at long time scales H may be from {:.2f} to {:.2f}; a longer trace would tell more",
                        std::min(coarse->low, wavelet->low), std::max(coarse->high, wavelet->high))};
}

/// `known` is the series' spectrum, if that has been computed.
Hurst estimate_hurst(std::span<const double> series, const Spectrum* known) {
    Hurst hurst;
    hurst.values = series.size();
    if (hurst.explanation = why_no_estimate(series); !hurst.explanation.empty()) {
        for (HurstEstimate* estimate : {&hurst.whittle, &hurst.local_whittle, &hurst.wavelet.estimate,
                                        &hurst.variance_time, &hurst.rescaled_range}) {
            estimate->reason = hurst.explanation;
        }
        return hurst;
    }
    const Spectrum& spectrum = known != nullptr ? *known : Spectrum(series);
    stop_if_interrupted();
    hurst.whittle = spectrum.whittle();
    hurst.local_whittle = spectrum.local_whittle();
    hurst.wavelet = LogScaleDiagram::of(series);
    BlockEstimates blocks = BlockEstimates::of(series);
    hurst.variance_time = std::move(blocks.variance_time);
    hurst.rescaled_range = std::move(blocks.rescaled_range);
    stop_if_interrupted();
    warn_of_disagreement(hurst);

    const Value coarse = spectrum.local_whittle(coarse_bandwidth).value;
    // Without an estimate the fit lay at one end of its range, and R/S tells which.
    const bool is_too_smooth = !coarse && hurst.rescaled_range.value.value_or(HurstValue{}).h < 0.5;
    if (!is_too_smooth && drift_mimics_memory(series, coarse, hurst)) {
        hurst.explanation = "a trend or a level shift explains what looks like long memory";
    } else {
        std::tie(hurst.verdict, hurst.explanation) = judge(hurst, coarse, is_too_smooth);
    }
    return hurst;
}

}  // namespace

Hurst Hurst::of(std::span<const double> series) {
    return estimate_hurst(series, nullptr);
}

std::pair<Time, Hurst> Hurst::at_fitting_bin(const Trace& trace) {
    constexpr Time::rep fewest_kept = 2048;
    for (Time bin = default_bin(trace);;) {
        const std::vector<double> series = bytes_per_bin(trace, bin);
        const Time longer = from_ns(round_up(1.5 * to_ns(bin)));
        if (trace.span() / longer < fewest_kept) {
            return {bin, of(series)};
        }
        const Spectrum spectrum(series);
        const Value whole = spectrum.whittle().value;
        if (whole && !lies_below(spectrum.local_whittle().value, whole)) {
            return {bin, estimate_hurst(series, &spectrum)};
        }
        bin = longer;
    }
}

}  // namespace tracequeue
