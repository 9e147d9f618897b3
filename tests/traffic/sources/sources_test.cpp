#include <cmath>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/analysis/burstiness.hpp"
#include "tracequeue/trace/trace_builder.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/size_draw.hpp"
#include "tracequeue/traffic/sources/mmpp.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"

namespace tracequeue {
namespace {

constexpr Period pareto_on{Period::Kind::pareto, 0.1, 1.2};
constexpr Period exponential_off{Period::Kind::exponential, 0.3};

/// `step_s` cuts the run into pieces, as a warm-up or live sending does.
std::vector<Arrival> arrivals_of(const SourceModel& source, std::uint32_t copies, double seconds,
                                 double step_s = 1e9) {
    const auto traffic = model_traffic({source, ExponentialSize{100}});
    Merge merge(std::vector<Feed>{{traffic.get(), copies, Random(7)}});
    std::vector<Arrival> all;
    for (double until = 0; until < seconds;) {
        until = std::min(seconds, until + step_s);
        while (const auto arrivals = merge.next_before(from_seconds(until))) {
            for (const Arrival arrival : *arrivals) {
                all.push_back(arrival);
            }
        }
    }
    return all;
}

std::vector<SourceModel> every_source() {
    std::vector<SourceModel> all{
        OnOffSource{100, pareto_on, exponential_off}, OnOffSource{100, exponential_off, pareto_on},
        OnOffSource{5, {Period::Kind::constant, 0.1}, {Period::Kind::constant, 0.2}}};
    for (const SourceKind& kind : source_kinds()) {
        all.push_back(test::source_with(fmt::format("kind = '{}', {}", kind.name, kind.example)));
    }
    return all;
}

// A start with fresh periods would send far less than the mean at first.
TEST(Sources, HaveTheirMeanRateFromTheFirstInstant) {
    constexpr std::uint32_t copies = 20'000;
    for (const SourceModel& source : every_source()) {
        std::array<double, 4> packets{};
        for (const Arrival& arrival : arrivals_of(source, copies, 1)) {
            ++packets[static_cast<std::size_t>(4 * to_seconds(arrival.time))];
        }
        for (const double count : packets) {
            EXPECT_NEAR(4 * count / copies / source.mean_pps, 1, 0.04) << source.describe().compact();
        }
    }
}

TEST(Sources, DoNotDependOnHowTheRunIsCut) {
    for (const SourceModel& source : every_source()) {
        const std::vector<Arrival> whole = arrivals_of(source, 3, 50);
        EXPECT_TRUE(std::ranges::is_sorted(whole, {}, &Arrival::time));
        EXPECT_TRUE(whole == arrivals_of(source, 3, 50, 0.0137)) << source.describe().compact();
    }
}

TEST(Sources, CbrDoesNotDrift) {
    const std::vector<Arrival> arrivals =
        arrivals_of(test::source_with("kind = 'cbr', rate = '3000pps'", "offset = 'start'"), 1, 100);
    ASSERT_EQ(arrivals.size(), 300'000U);
    EXPECT_EQ(arrivals.front().time, Time::zero());
    EXPECT_EQ(arrivals.back().time, Time{100'000'000'000 - 333'333});
}

TEST(Sources, OnOffSendsWhatItsPeriodsHoldAsFluid) {
    const OnOffSource source{25, pareto_on, exponential_off};
    const std::vector<Arrival> arrivals = arrivals_of(source, 1, 1000);
    const auto periods = SourceModel(source).start(Random(7), 1);
    double fluid = 0;
    Time start{};
    for (RateStep step = periods->next(0); step.end < from_seconds(1000); step = periods->next(0)) {
        fluid += step.pps * to_seconds(step.end - start);
        start = step.end;
        const auto sent = std::ranges::lower_bound(arrivals, start, {}, &Arrival::time) - arrivals.begin();
        ASSERT_NEAR(static_cast<double>(sent), fluid, 1);
    }
    EXPECT_GT(fluid, 1000);
}

TEST(Sources, ProbesSampleAsTheySay) {
    const auto squared_variation = [](std::string_view sampling) {
        const std::vector<Arrival> arrivals = arrivals_of(
            test::source_with(fmt::format("kind = 'probe', rate = '1pps', sampling = '{}'", sampling)), 1,
            50'000);
        double squares = 0;
        for (std::size_t i = 1; i < arrivals.size(); ++i) {
            squares += std::pow(to_seconds(arrivals[i].time - arrivals[i - 1].time) - 1, 2);
            if (sampling != "random") {
                EXPECT_EQ(static_cast<std::size_t>(to_seconds(arrivals[i].time)), i);
            }
        }
        return squares / static_cast<double>(arrivals.size());
    };
    EXPECT_NEAR(squared_variation("random"), 1, 0.04);
    EXPECT_NEAR(squared_variation("stratified"), 1.0 / 6, 0.005);
    EXPECT_EQ(squared_variation("periodic"), 0);
}

TEST(Mmpp, FitsWangsTable42) {
    constexpr std::array<std::array<double, 5>, 8> table{{{10, 0.1, 0.333381244, 27.66661876, 1.152941073},
                                                          {10, 0.2, 0.644026712, 27.35597329, 0.786516853},
                                                          {10, 0.3, 0.934408646, 27.06559135, 0.451612903},
                                                          {10, 0.4, 1.206638353, 26.79336165, 0.144329859},
                                                          {50, 0.1, 0.057947272, 27.94205273, 0.225526639},
                                                          {50, 0.2, 0.115180896, 27.8848191, 0.166325276},
                                                          {50, 0.3, 0.171715428, 27.82828457, 0.108086125},
                                                          {50, 0.4, 0.227564943, 27.77243506, 0.05078596}}};
    for (const auto& [scv, lag1, low, high, leave] : table) {
        const MmppSource fit = MmppSource::fit(14, scv, lag1);
        EXPECT_NEAR(fit.rates_pps[0], low, 1e-6);
        EXPECT_NEAR(fit.rates_pps[1], high, 1e-6);
        EXPECT_NEAR(fit.leave_per_s[0], leave, 1e-6);
    }
}

TEST(Mmpp, PacketsHaveTheVariationAndCorrelationAskedFor) {
    TraceBuilder builder("mmpp");
    for (const Arrival& arrival : arrivals_of(MmppSource::fit(14, 10, 0.3), 1, 70'000)) {
        builder.add(arrival.time, arrival.size);
    }
    const Trace trace = std::move(builder).finish();
    EXPECT_NEAR(gap_moments(trace).scv(), 10, 0.3);
    EXPECT_NEAR(gap_correlations(trace, std::array{std::size_t{1}}, gap_moments(trace)).at(0), 0.3, 0.015);
}

TEST(Sizes, HaveTheMeanAndTheBoundThatTheyState) {
    const std::vector<std::pair<SizeModel, double>> models{
        {FixedSize{200}, 200},
        {ExponentialSize{3}, 3},
        {UniformSize{1, 4}, 2.5},
        {ParetoSize{20, 2, 100}, 19},
        {MixSize{{64, 1500}, {3, 1}}, 423},
        {TraceSize{test::trace_of({{0, 10}, {1, 30}, {2, 80}})}, 40}};
    for (const auto& [model, mean] : models) {
        const SizeDraw draw(model);
        Random random(1);
        double sum = 0;
        std::uint32_t least = largest_packet_bytes;
        std::uint32_t most = 0;
        for (int i = 0; i < 300'000; ++i) {
            const std::uint32_t size = draw(random);
            sum += size;
            least = std::min(least, size);
            most = std::max(most, size);
        }
        EXPECT_NEAR(draw.mean(), mean, 1e-9);
        EXPECT_NEAR(sum / 3e5, mean, 0.01 * mean);
        EXPECT_GE(least, 1U);
        EXPECT_LE(most, draw.largest());
    }
}

}  // namespace
}  // namespace tracequeue
