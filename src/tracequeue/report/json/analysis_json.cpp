#include <cmath>

#include "tracequeue/core/units.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue {
namespace {

template <typename Items, typename Convert>
Json list_of(const Items& items, Convert convert) {
    Json list = Json::array();
    for (const auto& item : items) {
        list.push(convert(item));
    }
    return list;
}

Json pairs(const Curve& curve) {
    return list_of(curve, [](const CurvePoint& point) { return Json::array({point.x, point.y}); });
}

Json spread_json(const Spread& spread, const std::string& unit) {
    return Json::object({{"mean_" + unit, spread.moments.mean},
                         {"deviation_" + unit, std::sqrt(spread.moments.variance)},
                         {"min_" + unit, spread.moments.min},
                         {"median_" + unit, spread.median},
                         {"p99_" + unit, spread.p99},
                         {"max_" + unit, spread.moments.max},
                         {"scv", spread.moments.scv()},
                         {"ccdf", to_json(spread.tail)}});
}

Json estimate_json(const HurstEstimate& estimate, std::string_view x_label, std::string_view y_label) {
    const std::optional<HurstValue>& value = estimate.value;
    return Json::object({{"h", value ? value->h : Json()},
                         {"low", value ? value->low : Json()},
                         {"high", value ? value->high : Json()},
                         {"reason", value ? Json() : estimate.reason},
                         {"x_label", x_label},
                         {"y_label", y_label},
                         {"points", pairs(estimate.points)},
                         {"fit", pairs(estimate.fit)}});
}

Json wavelet_json(const LogScaleDiagram& diagram) {
    const bool is_fitted = diagram.estimate.value.has_value();
    return estimate_json(diagram.estimate, "scale (bins)", "energy")
        .set("first_octave", is_fitted ? diagram.first_octave : Json())
        .set("last_octave", is_fitted ? diagram.octaves.back().number : Json())
        .set("octaves", list_of(diagram.octaves, [](const LogScaleDiagram::Octave& octave) {
                 const double half_width = normal_factor * std::sqrt(octave.variance);
                 return Json::object({{"octave", octave.number},
                                      {"coefficients", octave.coefficients},
                                      {"log2_energy", octave.log2_energy},
                                      {"low", octave.log2_energy - half_width},
                                      {"high", octave.log2_energy + half_width}});
             }));
}

Json hurst_json(const Hurst& hurst, const std::optional<Time>& bin) {
    constexpr std::string_view frequency = "frequency (cycles a bin)";
    constexpr std::string_view block = "block length (bins)";
    return Json::object({{"verdict", verdict_words(hurst.verdict)},
                         {"explanation", hurst.explanation},
                         {"bin_s", bin ? to_seconds(*bin) : Json()},
                         {"bins", hurst.values},
                         {"whittle", estimate_json(hurst.whittle, frequency, "power")},
                         {"local_whittle", estimate_json(hurst.local_whittle, frequency, "power")},
                         {"wavelet", wavelet_json(hurst.wavelet)},
                         {"variance_time", estimate_json(hurst.variance_time, block, "variance of the mean")},
                         {"rescaled_range", estimate_json(hurst.rescaled_range, block, "R/S")}});
}

Json rates_json(const Analysis& analysis) {
    const double seconds = to_seconds(analysis.duration);
    const auto peak = [](const CurvePoint& point) {
        return Json::object({{"t_s", point.x}, {"rate_bps", point.y}});
    };
    const auto view = [](const RateOverTime& one) {
        return Json::object({{"bin_s", to_seconds(one.bin)},
                             {"start_s", to_seconds(one.start)},
                             {"rate_bps", one.bits_per_second}});
    };
    const auto bandwidth = [](const EffectiveBandwidth& point) {
        return Json::object({{"s_per_byte", point.s_per_byte},
                             {"t_s", to_seconds(point.window)},
                             {"rate_bps", point.bits_per_second},
                             {"log_mgf", point.log_mgf},
                             {"windows", point.supporting_windows}});
    };
    Json trace = analysis.trace->describe();
    trace.set("duration_s", seconds)
        .set("mean_rate_bps", bits_per_byte * static_cast<double>(analysis.trace->bytes()) / seconds);
    if (!analysis.read_as.empty()) {
        trace.set("read_as", analysis.read_as);
    }
    if (analysis.packets) {
        trace.set("mean_rate_pps", static_cast<double>(analysis.trace->packets()) / seconds);
    }
    return Json::object({{"trace", trace},
                         {"peak_rates", list_of(analysis.peak_rates, peak)},
                         {"rate_over_time", list_of(analysis.rate_over_time, view)},
                         {"effective_bandwidth", list_of(analysis.effective_bandwidth, bandwidth)}});
}

Json packets_json(const PacketFigures& packets) {
    return Json::object(
        {{"sizes", spread_json(packets.sizes, "bytes")},
         {"gaps", packets.gaps
                      ? spread_json(*packets.gaps, "s").set("autocorrelation", pairs(packets.gap_correlation))
                      : Json()},
         {"idc", pairs(packets.count_dispersion)},
         {"idi", pairs(packets.interval_dispersion)}});
}

}  // namespace

std::string_view verdict_words(Memory verdict) {
    if (verdict == Memory::unknown) {
        return "cannot tell";
    }
    return verdict == Memory::long_range ? "long-range dependent" : "not long-range dependent";
}

Json to_json(const Analysis& analysis) {
    Json result = analysis.trace ? rates_json(analysis) : Json::object();
    if (const std::optional<Moments>& series = analysis.series) {
        result.set("series", Json::object({{"values", series->count},
                                           {"mean", series->mean},
                                           {"deviation", std::sqrt(series->variance)},
                                           {"min", series->min},
                                           {"max", series->max}}));
    }
    if (analysis.packets) {
        result.merge(packets_json(*analysis.packets));
    }
    return result.set("hurst", hurst_json(analysis.hurst, analysis.bin));
}

}  // namespace tracequeue
