#include "tracequeue/analysis/analysis.hpp"

#include <cmath>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/process.hpp"
#include "support/property.hpp"
#include "tracequeue/analysis/time_scales.hpp"

namespace tracequeue::test {
namespace {

std::vector<double> correlation_of_neighbours(const Trace& trace) {
    return gap_correlations(trace, std::array{std::size_t{1}}, gap_moments(trace));
}

TEST(Burstiness, PoissonArrivalsHaveIndicesOfOne) {
    const auto trace = poisson_trace(200'000, 1000, 500);
    EXPECT_NEAR(gap_moments(*trace).scv(), 1, 0.02);
    EXPECT_NEAR(correlation_of_neighbours(*trace).at(0), 0, 0.01);
    for (const int count : {1, 20}) {
        EXPECT_NEAR(count_dispersion(*trace, std::chrono::milliseconds{count}).value_or(0), 1, 0.05);
        EXPECT_NEAR(interval_dispersion(*trace, static_cast<std::size_t>(count)).value_or(0), 1, 0.05);
    }
}

TEST(Burstiness, AlternatingGapsByHand) {
    const auto trace = trace_of({{0, 10}, {1, 10}, {4, 10}, {5, 10}, {8, 40}});
    EXPECT_DOUBLE_EQ(gap_moments(*trace).scv(), 1.0 / 3);
    EXPECT_DOUBLE_EQ(correlation_of_neighbours(*trace).at(0), -0.75);
    EXPECT_EQ(interval_dispersion(*trace, 2), 0.0);
    EXPECT_EQ(interval_dispersion(*trace, 3), std::nullopt);
    EXPECT_DOUBLE_EQ(size_moments(*trace).variance, 180);
    EXPECT_TRUE(correlation_of_neighbours(*trace_of({{0, 1}, {5, 1}, {10, 1}})).empty());
}

TEST(Burstiness, CountsAndPeaksMatchBruteForce) {
    expect_property([] {
        std::vector<std::pair<std::int64_t, std::uint32_t>> packets{{0, 1}, {100, 1}};
        for (const int time : *rc::gen::container<std::vector<int>>(rc::gen::inRange(0, 100))) {
            packets.emplace_back(time, 1);
        }
        const auto trace = trace_of(packets);
        const Time window{*rc::gen::inRange(1, 51)};
        double peak = 0;
        for (Time start{}; start <= trace->span(); ++start) {
            peak = std::max(peak, bytes_in_bins(*trace, start, window, 1)[0]);
        }
        RC_ASSERT(static_cast<double>(window_distribution(*trace, window, Windows::inside).peak) == peak);
        const Moments counts = moments_of(bytes_per_bin(*trace, window));
        RC_ASSERT(std::abs(count_dispersion(*trace, window).value_or(-1) - counts.variance / counts.mean) <
                  1e-9);
    });
}

TEST(Burstiness, ALongTracesCountsMatchBruteForce) {
    Random random(1);
    std::vector<std::pair<std::int64_t, std::uint32_t>> packets;
    for (std::int64_t time = 0; packets.size() < 30'000;
         time += static_cast<std::int64_t>(random() % (random() % 3000 == 0 ? 20'000 : 20))) {
        packets.emplace_back(time, 1);
    }
    const auto trace = trace_of(packets);
    for (const Time::rep ns : {1, 3, 49, 1000, 3000, 50'000}) {
        const Moments counts = moments_of(bytes_per_bin(*trace, Time{ns}));
        EXPECT_NEAR(count_dispersion(*trace, Time{ns}).value_or(-1) * counts.mean / counts.variance, 1, 1e-9)
            << ns;
    }
}

TEST(EffectiveBandwidth, PoissonClosedForm) {
    const auto trace = poisson_trace(200'000, 1000, 500);
    for (const EffectiveBandwidth& point : effective_bandwidths(
             *trace,
             window_distributions(*trace, {std::chrono::microseconds{100}, std::chrono::milliseconds{5}}),
             {1e-20, 1e-4, 1e-3})) {
        EXPECT_NEAR(
            point.bits_per_second / (8 * 1000 * std::expm1(500 * point.s_per_byte) / point.s_per_byte), 1,
            0.01);
    }
}

TEST(Analyze, EffectiveBandwidthOfBellcore) {
    SKIP_WITHOUT_TEST_DATA();
    const std::vector<double> expected{1'473'657, 1'479'230, 1'536'657, 2'307'892, 1'475'445, 1'497'771,
                                       1'753'791, 5'655'268, 1'481'120, 1'557'088, 2'788'214, 6'674'891,
                                       1'502'286, 1'835'859, 3'687'974, 4'222'605};
    const Json result = run_json({"analyze", test_data("BC-pAug89-first100k.TL"), "--space=1e-6",
                                  "--space=1e-5", "--space=1e-4", "--space=1e-3", "--window=1ms",
                                  "--window=10ms", "--window=100ms", "--window=1s"});
    for (std::size_t i = 0; i < expected.size(); ++i) {
        EXPECT_NEAR(result["effective_bandwidth"][i]["rate_bps"].number() / expected[i], 1, 1e-3);
    }
    EXPECT_NEAR(result["trace"]["mean_rate_bps"].number(), 1'473'107, 1);
    EXPECT_EQ(result["hurst"]["verdict"].text(), "long-range dependent");
}

TEST(Analyze, TheDefaultGridRunsFromTheMeanTowardsThePeak) {
    const auto trace = poisson_trace(20'000, 1000, 500);
    const Analysis analysis = analyze_trace(trace);
    const double mean = 8e9 * trace->bytes_per_ns();
    EXPECT_NEAR(analysis.effective_bandwidth.front().bits_per_second / mean, 1, 0.01);
    EXPECT_LT(analysis.effective_bandwidth.back().bits_per_second, analysis.peak_rates.back().y);
    EXPECT_GT(analysis.effective_bandwidth.back().bits_per_second, (mean + analysis.peak_rates.back().y) / 2);
    ASSERT_GE(analysis.rate_over_time.size(), 2U);
    EXPECT_NEAR(moments_of(analysis.rate_over_time[0].bits_per_second).mean / mean, 1, 0.01);
    EXPECT_EQ(analysis.rate_over_time[0].bin, 10 * analysis.rate_over_time[1].bin);
    EXPECT_EQ(analysis.hurst.verdict, Memory::short_range);
}

TEST(Analyze, ConstantRateKeepsItsOtherFigures) {
    std::string text;
    for (int i = 0; i < 2000; ++i) {
        text += fmt::format("{}e-3 125\n", i);
    }
    const Json result = run({"analyze", "-", "--json"}, text).json();
    EXPECT_TRUE(result["hurst"]["whittle"]["h"].is_null());
    EXPECT_EQ(result["hurst"]["whittle"]["reason"].text(), "the series is constant");
    EXPECT_EQ(result["gaps"]["scv"].number(), 0);
    EXPECT_DOUBLE_EQ(result["peak_rates"].items().back()["rate_bps"].number(), 1e6);
}

TEST(Analyze, TinyAndSparseTracesPrintNoNan) {
    for (const std::string text :
         {"5 100\n", "5 100\n5 200\n", "0 1\n1e-9 1\n", "0 1\n1 1\n1000000000 1\n"}) {
        const Outcome outcome = run({"analyze", "-"}, text);
        EXPECT_EQ(outcome.status, 0) << outcome.err;
        EXPECT_EQ(outcome.out.find("nan"), std::string::npos) << outcome.out;
        EXPECT_EQ(outcome.out.find("inf"), std::string::npos) << outcome.out;
    }
    const Outcome refused = run({"analyze", "-", "--bin", "1ms"}, "0 1\n1000000000 1\n");
    EXPECT_EQ(refused.status, 2);
    EXPECT_NE(refused.err.find("use 100 s or more for --bin"), std::string::npos) << refused.err;
    EXPECT_EQ(run({"analyze", "-", "--window", "2s"}, "0 1\n1 1\n").status, 2);
}

TEST(Analyze, ASeriesMayBeAnyNumbersAndHasRatesIfItIsBytes) {
    const Json numbers = run({"analyze", "-", "--series", "--json"}, "-1.5\n0.5\n4\n").json();
    EXPECT_EQ(numbers["series"]["mean"].number(), 1);
    EXPECT_TRUE(numbers["trace"].is_null());
    const Json bytes = run({"analyze", "-", "--series", "--bin", "1s", "--json"}, "100\n0\n200\n").json();
    EXPECT_EQ(bytes["trace"]["mean_rate_bps"].number(), 800);
}

}  // namespace
}  // namespace tracequeue::test
