#include <map>

#include <gtest/gtest.h>

#include "analysis/backlog/md1.hpp"
#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/analysis/backlog/benes.hpp"
#include "tracequeue/analysis/backlog/large_deviations.hpp"
#include "tracequeue/analysis/windows/log_mgf.hpp"

namespace tracequeue {
namespace {

using test::md1_above;

Mix poisson_mix(double copies) {
    Mix mix;
    mix.add(test::poisson_trace(100'000, 100, 1000), copies);
    return mix;
}

TEST(WindowDistribution, MatchesTryingEveryStart) {
    test::expect_property([] {
        std::vector<std::pair<std::int64_t, std::uint32_t>> packets{{0, 3}, {2, 1}};
        for (int left = *rc::gen::inRange(0, 20); left > 0; --left) {
            packets.emplace_back(packets.back().first + *rc::gen::inRange(0, 9), *rc::gen::inRange(1U, 9U));
        }
        const auto trace = test::trace_of(packets);
        const std::int64_t period = trace->period().count();
        const std::int64_t length = *rc::gen::inRange<std::int64_t>(1, period);
        std::map<double, double> expected;
        for (std::int64_t start = 0; start < period; ++start) {
            double bytes = 0;
            for (const auto& [ns, size] : packets) {
                bytes += (ns - start - 1 + period) % period < length ? size : 0;
            }
            expected[bytes] += 1 / static_cast<double>(period);
        }
        const WindowDistribution found = window_distribution(*trace, Time{length}, Windows::wrapped);
        RC_ASSERT(found.bytes.size() == expected.size());
        for (std::size_t i = 0; i < found.bytes.size(); ++i) {
            RC_ASSERT(std::abs(expected[std::round(found.bytes[i])] - found.shares[i]) < 1e-9);
        }
    });
}

TEST(Cumulants, AreThoseOfAPoissonProcess) {
    const auto trace = test::poisson_trace(200'000, 1000, 100);
    const WindowDistribution window =
        window_distribution(*trace, std::chrono::milliseconds{2}, Windows::inside);
    const Cumulants found = cumulants(window, 0.004);
    EXPECT_NEAR(found.log_mgf, 2 * std::expm1(0.4), 0.02);
    EXPECT_NEAR(found.mean, 200 * std::exp(0.4), 5);
    EXPECT_NEAR(found.variance, 20'000 * std::exp(0.4), 1500);
    EXPECT_NEAR(cumulants(window, 1e6).mean, window.bytes.back(), 1e-6) << "no s overflows";
    EXPECT_NEAR(cumulants(window, -1e6).mean, 0, 1e-6);
}

TEST(Benes, GivesTheMD1Backlog) {
    for (const double copies : {1.0, 50.0, 50'000.0}) {
        const Mix mix = poisson_mix(copies);
        const Tail tail = benes_backlog(mix, mix.bytes_per_ns() / 0.6).tail;
        EXPECT_NEAR(tail.at(0), 0.6, 1e-9);
        for (const double packets : {1.5, 3.0, 5.0}) {
            EXPECT_NEAR(std::log10(tail.at(1000 * packets) / md1_above(0.6, packets)), 0, 0.15)
                << copies << " copies, " << packets;
        }
    }
}

TEST(Benes, TwoHalvesOfAMixAreTheWhole) {
    Mix halves = poisson_mix(20);
    halves.shares.push_back(halves.shares.front());
    const double link = halves.bytes_per_ns() / 0.7;
    const double whole = benes_backlog(poisson_mix(40), link).tail.at(6000);
    EXPECT_NEAR(benes_backlog(halves, link).tail.at(6000) / whole, 1, 0.01);
}

TEST(Benes, SaysWhenTheTailRestsOnOneBurst) {
    std::vector<std::pair<std::int64_t, std::uint32_t>> packets;
    for (std::int64_t i = 0; i < 20'000; ++i) {
        packets.emplace_back(i * 1'000'000, 500);
    }
    for (std::int64_t i = 0; i < 300; ++i) {
        packets.emplace_back(5'000'000'000 + i * 20'000, 1500);
    }
    Mix mix;
    mix.add(test::trace_of(packets), 10);
    EXPECT_GT(benes_backlog(mix, mix.bytes_per_ns() / 0.5).supported_down_to, 1e-4);
    const Mix smooth = poisson_mix(10);
    EXPECT_LT(benes_backlog(smooth, smooth.bytes_per_ns() / 0.5).supported_down_to, 1e-4);
}

TEST(LargeDeviations, FallsAsMD1DoesButLiesLower) {
    const Mix mix = poisson_mix(100);
    const Tail tail = large_deviations_backlog(mix, mix.bytes_per_ns() / 0.6).tail;
    EXPECT_NEAR(std::log10(tail.at(3000) / tail.at(7000)), std::log10(md1_above(0.6, 3) / md1_above(0.6, 7)),
                0.25);
    EXPECT_LT(tail.at(5000), md1_above(0.6, 5));
}

}  // namespace
}  // namespace tracequeue
