#include "tracequeue/analysis/hurst/hurst.hpp"

#include <cmath>
#include <functional>
#include <numbers>

#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/inputs.hpp"
#include "tracequeue/analysis/hurst/estimators.hpp"
#include "tracequeue/analysis/hurst/fgn.hpp"
#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue::test {
namespace {

std::vector<double> noise_of(double hurst, std::size_t length) {
    Random random(1);
    return FractionalNoise(hurst, length).sample(random);
}

/// Independent noise around a mean that depends on the share of the series that has gone by.
std::vector<double> noise_around(const std::function<double(double)>& mean_at) {
    std::vector<double> series = noise_of(0.5, 8192);
    for (std::size_t i = 0; i < series.size(); ++i) {
        series[i] += mean_at(static_cast<double>(i) / 8192);
    }
    return series;
}

std::vector<HurstEstimate> all_five(const Hurst& hurst) {
    return {hurst.whittle, hurst.local_whittle, hurst.wavelet.estimate, hurst.variance_time,
            hurst.rescaled_range};
}

struct HurstScore {
    double squares = 0;
    double covered = 0;
    double runs = 0;

    void add(const HurstEstimate& estimate, double truth) {
        const HurstValue value = estimate.value.value_or(HurstValue{});
        squares += std::pow(value.h - truth, 2);
        covered += value.low <= truth && truth <= value.high ? 1 : 0;
        runs += 1;
    }
};

TEST(Hurst, ErrorsAndCoverageOnExactNoise) {
    HurstScore whittle;
    HurstScore local;
    HurstScore wavelet;
    Random random(1);
    for (const double truth : {0.5, 0.6, 0.7, 0.8, 0.9}) {
        const FractionalNoise noise(truth, 65'536);
        for (int run = 0; run < 24; ++run) {
            const std::vector<double> series = noise.sample(random);
            const Spectrum spectrum(series);
            whittle.add(spectrum.whittle(), truth);
            local.add(spectrum.local_whittle(), truth);
            wavelet.add(LogScaleDiagram::of(series).estimate, truth);
        }
    }
    EXPECT_LE(std::sqrt(whittle.squares / whittle.runs), 0.004);
    EXPECT_LE(std::sqrt(wavelet.squares / wavelet.runs), 0.02);
    for (const HurstScore& score : {whittle, local, wavelet}) {
        EXPECT_GE(score.covered / score.runs, 0.9);
    }
}

TEST(Hurst, ThePeriodogramOfAnyLengthIsTheDirectSum) {
    for (const std::size_t length : {64U, 97U, 100U}) {
        const std::vector<double> series = noise_of(0.7, length);
        const std::vector<double> powers = periodogram(series);
        ASSERT_EQ(powers.size(), (length - 1) / 2);
        for (std::size_t j = 1; j <= powers.size(); ++j) {
            Complex sum;
            for (std::size_t k = 0; k < length; ++k) {
                sum += series[k] * std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(j * k) /
                                                       static_cast<double>(length));
            }
            EXPECT_NEAR(powers[j - 1], std::norm(sum) / static_cast<double>(length), 1e-10);
        }
    }
}

TEST(Hurst, WhittleOnBellcore) {
    SKIP_WITHOUT_TEST_DATA();
    const Trace trace = read_trace(test_data("BC-pAug89-first100k.TL"));
    for (const auto& [ms, expected] : {std::pair(10, 0.806), std::pair(100, 0.823)}) {
        const HurstEstimate estimate =
            Spectrum(bytes_per_bin(trace, std::chrono::milliseconds{ms})).whittle();
        EXPECT_NEAR(estimate.value.value_or(HurstValue{}).h, expected, 0.01);
    }
}

TEST(Hurst, NoiseGetsItsVerdictAndFiveIntervalsWithPlots) {
    for (const auto& [truth, verdict] :
         {std::pair(0.5, Memory::short_range), std::pair(0.8, Memory::long_range)}) {
        const Hurst hurst = Hurst::of(noise_of(truth, 10'000));
        EXPECT_EQ(hurst.verdict, verdict) << hurst.explanation;
        EXPECT_EQ(hurst.warnings, Warnings{});
        for (const HurstEstimate& estimate : all_five(hurst)) {
            const HurstValue value = estimate.value.value_or(HurstValue{});
            EXPECT_NEAR(value.h, truth, 0.1);
            EXPECT_TRUE(value.low < value.h && value.h < value.high);
            ASSERT_GE(estimate.fit.size(), 3U);
            EXPECT_EQ(estimate.fit.back().x, estimate.points.back().x);
            EXPECT_NEAR(std::log(estimate.fit.back().y / estimate.points.back().y), 0, 2);
        }
    }
}

TEST(Hurst, ShortBurstsAreNotLongMemory) {
    const FractionalNoise noise(0.5, 4096);
    Random random(1);
    int right = 0;
    for (int run = 0; run < 10; ++run) {
        std::vector<double> series = noise.sample(random);
        for (std::size_t i = 1; i < series.size(); ++i) {
            series[i] += 0.5 * series[i - 1];
        }
        const Hurst hurst = Hurst::of(series);
        EXPECT_GT(hurst.whittle.value.value_or(HurstValue{}).h, 0.8);
        EXPECT_NE(join(hurst.warnings).find("disagree"), std::string::npos);
        right += hurst.verdict == Memory::short_range ? 1 : 0;
    }
    EXPECT_GE(right, 9);
}

TEST(Hurst, TheBinGrowsPastBurstsButNotForPoissonArrivals) {
    const auto arrivals = poisson_trace(20'000, 1000, 100);
    EXPECT_EQ(Hurst::at_fitting_bin(*poisson_trace(200'000, 1000, 100)).first, std::chrono::milliseconds{5});
    TraceBuilder bursts("bursts");
    for (const Time start : arrivals->times()) {
        for (int i = 0; i < 10; ++i) {
            bursts.add(start + std::chrono::microseconds{200 * i}, 100);
        }
    }
    EXPECT_EQ(Hurst::at_fitting_bin(std::move(bursts).finish()).first, std::chrono::milliseconds{5});
}

TEST(Hurst, TrendsAndShiftsAreNamed) {
    const std::vector<std::pair<std::function<double(double)>, std::string>> cases{
        {[](double at) { return at; }, "a trend mimics"},
        {[](double at) { return std::sin(2 * std::numbers::pi * at); }, "a trend"},
        {[](double at) { return at < 0.4 ? 0 : 1; }, "a level shift at 40% of the length mimics"},
        {[](double at) { return at > 0.2 && at < 0.5 ? 5 : 0; },
         "a level shift at 20% and 50% of the length mimics"}};
    for (const auto& [mean_at, warning] : cases) {
        const Hurst hurst = Hurst::of(noise_around(mean_at));
        EXPECT_EQ(hurst.verdict, Memory::unknown) << warning;
        EXPECT_NE(join(hurst.warnings).find(warning), std::string::npos) << join(hurst.warnings);
    }
}

TEST(Hurst, WhatCannotBeEstimatedHasAReason) {
    std::vector<double> lone(1000);
    lone[5] = 1;
    for (const auto& [series, reason] :
         {std::pair(std::vector<double>(1000, 0.1), "constant"), std::pair(noise_of(0.5, 127), "needs 128"),
          std::pair(lone, "empty")}) {
        for (const HurstEstimate& estimate : all_five(Hurst::of(series))) {
            EXPECT_FALSE(estimate.value);
            EXPECT_NE(estimate.reason.find(reason), std::string::npos);
        }
    }
}

TEST(Hurst, DegenerateSeriesAreNeverNanClampedOrLongRange) {
    const std::vector<std::function<double(int)>> shapes{[](int i) { return i % 2; },
                                                         [](int i) { return i % 7 == 0; },
                                                         [](int i) { return i; },
                                                         [](int i) { return i >= 512; },
                                                         [](int i) { return 1e100 * (i % 3); },
                                                         [](int i) { return 5 + (i == 9); },
                                                         [](int i) { return std::sin(i / 3.0); }};
    for (std::size_t shape = 0; shape < shapes.size(); ++shape) {
        std::vector<double> series(1024);
        std::ranges::generate(series, [&, i = 0]() mutable { return shapes[shape](i++); });
        const Hurst hurst = Hurst::of(series);
        EXPECT_NE(hurst.verdict, Memory::long_range) << shape;
        for (const HurstEstimate& estimate : all_five(hurst)) {
            EXPECT_TRUE(estimate.value ? std::isfinite(estimate.value->high - estimate.value->low)
                                       : !estimate.reason.empty())
                << shape;
        }
        if (shape == 2) {
            EXPECT_NE(hurst.whittle.reason.find("H = 1 or above"), std::string::npos);
        }
    }
}

}  // namespace
}  // namespace tracequeue::test
