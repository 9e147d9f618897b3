#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {
namespace {

std::string value_at(const Curve& curve, double x, std::string (*format)(double)) {
    const auto found = std::ranges::find(curve, x, &CurvePoint::x);
    return found != curve.end() ? format(found->y) : "";
}

std::string format_index(double value) {
    return value < 1000 ? fmt::format("{:.3g}", value) : fmt::format("{:.0f}", value);
}

std::string totals(const Analysis& analysis) {
    std::string text = printable(analysis.name) + ": ";
    if (const std::optional<Moments>& series = analysis.series) {
        text += fmt::format("{}, mean {:.6g}, deviation {:.4g}\n", count_of(series->count, "value"),
                            series->mean, std::sqrt(series->variance));
    } else {
        text += count_of(analysis.trace->packets(), "packet") + ", ";
    }
    if (analysis.trace) {
        const auto bytes = static_cast<double>(analysis.trace->bytes());
        const double seconds = to_seconds(analysis.duration);
        text += format_bytes(bytes);
        if (seconds > 0) {
            text += fmt::format(" in {}, mean rate {}", format_seconds(seconds),
                                format_rate(bits_per_byte * bytes / seconds));
        }
        text += "\n";
    }
    if (!analysis.read_as.empty()) {
        text += "read as " + analysis.read_as + "\n";
    }
    return text;
}

std::string spreads(const PacketFigures& packets) {
    TextTable table({"", "mean", "min", "median", "99%", "max", "SCV", "lag-1 correlation"});
    const auto add = [&](const char* name, const Spread& spread, std::string (*format)(double),
                         const Curve& lags) {
        table.add({name, format(spread.moments.mean), format(spread.moments.min), format(spread.median),
                   format(spread.p99), format(spread.moments.max), format_index(spread.moments.scv()),
                   value_at(lags, 1, [](double value) { return fmt::format("{:.3f}", value); })});
    };
    add("size", packets.sizes, format_bytes, {});
    if (packets.gaps) {
        add("gap", *packets.gaps, format_seconds, packets.gap_correlation);
    }
    return table.text();
}

/// All of a few values of s; of many, the first powers of ten.
std::vector<double> shown_spaces(const std::vector<EffectiveBandwidth>& surface) {
    constexpr std::size_t most_columns = 5;
    std::vector<double> spaces;
    for (const EffectiveBandwidth& point : surface) {
        if (std::ranges::find(spaces, point.s_per_byte) == spaces.end()) {
            spaces.push_back(point.s_per_byte);
        }
    }
    const auto is_between = [](double s) { return std::abs(std::remainder(std::log10(s), 1)) > 1e-9; };
    if (spaces.size() > most_columns && !std::ranges::all_of(spaces, is_between)) {
        std::erase_if(spaces, is_between);
    }
    spaces.resize(std::min(spaces.size(), most_columns));
    return spaces;
}

std::string time_scales(const Analysis& analysis) {
    const std::vector<double> spaces = shown_spaces(analysis.effective_bandwidth);
    std::vector<std::string> headings{"window", analysis.packets ? "IDC" : "", "peak rate"};
    for (const double s : spaces) {
        headings.push_back(fmt::format("s = {:.3g} ", s));
    }
    TextTable table(headings, 0);
    bool any_thin = false;
    for (const auto& [window, peak] : analysis.peak_rates) {
        std::vector<std::string> row{
            format_seconds(window),
            analysis.packets ? value_at(analysis.packets->count_dispersion, window, format_index) : "",
            format_rate(peak)};
        for (const double s : spaces) {
            const auto point = std::ranges::find(analysis.effective_bandwidth, std::pair(s, window),
                                                 [](const EffectiveBandwidth& one) {
                                                     return std::pair(one.s_per_byte, to_seconds(one.window));
                                                 });
            const bool is_thin = point->supporting_windows < BacklogModel::handful;
            any_thin = any_thin || is_thin;
            row.push_back(format_rate(point->bits_per_second) + (is_thin ? "*" : " "));
        }
        table.add(row);
    }
    return "By time scale, with the effective bandwidth at each s per byte\n" + table.text() +
           (any_thin ? "* rests on a handful of windows\n" : "");
}

std::string hurst_table(const Analysis& analysis) {
    const Hurst& hurst = analysis.hurst;
    const std::string verdict = fmt::format("{}: {}\n", verdict_words(hurst.verdict), hurst.explanation);
    if (hurst.variance_time.points.empty()) {
        return "No Hurst parameter. Verdict: " + verdict;
    }
    TextTable table({"estimator", "H", "95% interval", ""}, 4);
    const auto add = [&](const char* name, const HurstEstimate& estimate, const std::string& remark) {
        if (const std::optional<HurstValue>& value = estimate.value) {
            table.add({name, fmt::format("{:.3f}", value->h),
                       fmt::format("{:.3f} to {:.3f}", value->low, value->high), remark});
        } else {
            table.add({name, "none", "", estimate.reason});
        }
    };
    add("Whittle", hurst.whittle, "");
    add("local Whittle", hurst.local_whittle, "");
    add("wavelets", hurst.wavelet.estimate,
        hurst.wavelet.octaves.empty() ? ""
                                      : fmt::format("octaves {} to {}", hurst.wavelet.first_octave,
                                                    hurst.wavelet.octaves.back().number));
    add("variance-time", hurst.variance_time, "");
    add("R/S", hurst.rescaled_range, "");
    return fmt::format("Hurst parameter, from {}{}\n{}Verdict: {}", count_of(hurst.values, "bin"),
                       analysis.bin ? " of " + format_seconds(to_seconds(*analysis.bin)) : "", table.text(),
                       verdict);
}

}  // namespace

std::string to_table(const Analysis& analysis) {
    std::vector<std::string> parts{totals(analysis)};
    if (analysis.packets) {
        parts.push_back(spreads(*analysis.packets));
    }
    if (!analysis.peak_rates.empty()) {
        parts.push_back(time_scales(analysis));
    }
    parts.push_back(hurst_table(analysis));
    return join(parts, "\n");
}

}  // namespace tracequeue
