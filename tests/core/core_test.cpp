#include <atomic>

#include <gtest/gtest.h>

#include "support/property.hpp"
#include "tracequeue/core/error.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/tail.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

TEST(Units, TakeTheSpellingsOfTcAndIperf) {
    for (const char* text : {"100Mbps", "100mbit", "100M", "100 Mbit/s", "0.1Gbps"}) {
        EXPECT_EQ(parse_bit_rate(text).bps(), 100'000'000U) << text;
    }
    EXPECT_EQ(parse_time("1.5ms"), Time{1'500'000});
    EXPECT_EQ(parse_queue_size("64kB"), QueueSize::bytes(64'000));
    EXPECT_EQ(parse_queue_size("64KiB"), QueueSize::bytes(65'536));
    EXPECT_EQ(parse_queue_size("20p"), QueueSize::packets(20));
}

TEST(Units, RefuseANumberWithoutOne) {
    EXPECT_THROW(parse_bit_rate("100"), ValueError);
    EXPECT_THROW(parse_time("10"), ValueError);
    EXPECT_THROW(parse_queue_size("20"), ValueError);
    EXPECT_THROW(parse_time("-1s"), ValueError);
    EXPECT_THROW(parse_bit_rate("nanMbps"), ValueError);
}

TEST(LogHistogram, HasEachQuantileWithinAPercent) {
    test::expect_property([] {
        auto values =
            *rc::gen::nonEmpty(rc::gen::container<std::vector<int>>(rc::gen::inRange(0, 1'000'000'000)));
        LogHistogram histogram;
        for (const int value : values) {
            histogram.add(value);
        }
        std::ranges::sort(values);
        const std::size_t rank = *rc::gen::inRange<std::size_t>(0, values.size());
        const double found =
            histogram.quantile((static_cast<double>(rank) + 0.5) / static_cast<double>(values.size()));
        RC_ASSERT(std::abs(found - values[rank]) <= 0.01 * values[rank]);
        RC_ASSERT(histogram.max() == values.back());
    });
}

TEST(Tail, InterpolatesAnExponentialExactly) {
    const Tail tail{{{0, 0.5}, {10, 0.5 * std::exp(-10)}}};
    EXPECT_NEAR(tail.at(3), 0.5 * std::exp(-3), 1e-12);
    EXPECT_NEAR(tail.level_exceeded_with(0.5 * std::exp(-7)), 7, 1e-9);
    EXPECT_EQ(tail.level_exceeded_with(0.6), 0);
    EXPECT_EQ(tail.at(11), 0);
}

TEST(Parallel, StepsComeInOrder) {
    std::vector<std::size_t> order;
    parallel_then_in_order(200,
                           [&](std::size_t index) { return [&order, index] { order.push_back(index); }; });
    EXPECT_EQ(order.size(), 200U);
    EXPECT_TRUE(std::ranges::is_sorted(order));
}

/// Runs both kinds of loop many times, and counts those that return without having done all their work.
void count_short_loops(std::atomic<int>& short_loops) {
    for (int round = 0; round < 2000; ++round) {
        std::atomic<int> done = 0;
        parallel_for(20, [&](std::size_t /*index*/) { ++done; });
        short_loops += done != 20 ? 1 : 0;
        parallel_then_in_order(20, [&](std::size_t /*index*/) { return [&] { ++done; }; });
        short_loops += done != 40 ? 1 : 0;
    }
}

TEST(Parallel, ALoopBesideAFailureDoesNotReturnHalfDone) {
    std::atomic<int> short_loops = 0;
    int failures = 0;
    for (int attempt = 0; attempt < 20; ++attempt) {
        try {
            parallel_for(2, [&](std::size_t index) {
                if (index == 1) {
                    throw ValueError("the cause");
                }
                count_short_loops(short_loops);
            });
        } catch (const ValueError&) {
            ++failures;
        }
    }
    EXPECT_EQ(failures, 20);
    EXPECT_EQ(short_loops, 0);
}

}  // namespace
}  // namespace tracequeue
