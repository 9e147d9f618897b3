// How far the Hurst estimators are from a known truth, and what the verdict is for series whose memory is
// known. The figures are the counters; each iteration is one seeded series.
#include <cmath>
#include <functional>
#include <string>

#include <benchmark/benchmark.h>

#include "tracequeue/analysis/hurst/fgn.hpp"
#include "tracequeue/analysis/hurst/hurst.hpp"

namespace tracequeue {
namespace {

constexpr int series_per_case = 200;

using Change = std::function<void(std::vector<double>&)>;

void score_series(benchmark::State& state, double truth, const Change& change) {
    const FractionalNoise noise(truth, static_cast<std::size_t>(state.range(0)));
    std::uint64_t seed = 1000;
    const auto add = [&](const std::string& name, double value) {
        state.counters[name] += value / series_per_case;
    };
    const auto score = [&](const std::string& name, const HurstEstimate& estimate) {
        const HurstValue value = estimate.value.value_or(HurstValue{truth, 0, 0});
        add(name + "_missing", estimate.value ? 0 : 1);
        add(name + "_error", value.h - truth);
        add(name + "_squared_error", std::pow(value.h - truth, 2));
        add(name + "_covered", value.low <= truth && truth <= value.high ? 1 : 0);
    };
    while (state.KeepRunning()) {
        Random random = Random(++seed).fork(static_cast<std::uint64_t>(100 * truth));
        std::vector<double> series = noise.sample(random);
        change(series);
        const Hurst hurst = Hurst::of(series);
        score("whittle", hurst.whittle);
        score("local_whittle", hurst.local_whittle);
        score("wavelet", hurst.wavelet.estimate);
        score("variance_time", hurst.variance_time);
        score("rescaled_range", hurst.rescaled_range);
        add("long_range", hurst.verdict == Memory::long_range ? 1 : 0);
        add("short_range", hurst.verdict == Memory::short_range ? 1 : 0);
        add("unknown", hurst.verdict == Memory::unknown ? 1 : 0);
        add("warned", hurst.warnings.empty() ? 0 : 1);
    }
}

Change autoregression(double correlation) {
    return [=](std::vector<double>& series) {
        series[0] /= std::sqrt(1 - correlation * correlation);
        for (std::size_t i = 1; i < series.size(); ++i) {
            series[i] += correlation * series[i - 1];
        }
    };
}

/// `mean_at` takes the share of the series that has gone by.
Change moving_mean(double (*mean_at)(double)) {
    return [=](std::vector<double>& series) {
        for (std::size_t i = 0; i < series.size(); ++i) {
            series[i] += mean_at(static_cast<double>(i) / static_cast<double>(series.size()));
        }
    };
}

void unchanged(std::vector<double>& /*series*/) {}

#define HURST_CASE(name, ...) \
    BENCHMARK_CAPTURE(score_series, name, __VA_ARGS__)->Arg(4096)->Arg(65'536)->Iterations(series_per_case)

HURST_CASE(fGn 0.5, 0.5, unchanged);
HURST_CASE(fGn 0.6, 0.6, unchanged);
HURST_CASE(fGn 0.7, 0.7, unchanged);
HURST_CASE(fGn 0.8, 0.8, unchanged);
HURST_CASE(fGn 0.9, 0.9, unchanged);
HURST_CASE(AR(1) 0.5, 0.5, autoregression(0.5));
HURST_CASE(AR(1) 0.9, 0.5, autoregression(0.9));
HURST_CASE(AR(1) 0.99, 0.5, autoregression(0.99));
HURST_CASE(noise with a shift, 0.5, moving_mean([](double at) { return at < 0.4 ? 0 : 0.5; }));
HURST_CASE(noise with a trend, 0.5, moving_mean([](double at) { return at; }));

}  // namespace
}  // namespace tracequeue
