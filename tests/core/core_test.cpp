#include <atomic>

#include <gtest/gtest.h>

#include "support/property.hpp"
#include "tracequeue/core/error.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/spool.hpp"
#include "tracequeue/core/tail.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

TEST(Histogram, ListsFewValuesAsItWouldCountThem) {
    for (const int count : {1, 300, 20'000}) {
        Random random(1);
        LogHistogram listing;
        LogHistogram counting({{}}, 0);
        for (int i = 0; i < count; ++i) {
            const double value = i % 5 < 2 ? 1234.1 : i % 5 == 2 ? 0 : std::exp(30 * random.uniform() - 10);
            listing.add(value);
            counting.add(value);
        }
        EXPECT_EQ(listing.max(), counting.max());
        EXPECT_EQ(listing.total().sum, counting.total().sum);
        EXPECT_EQ(listing.quantile(0.9), counting.quantile(0.9));
        EXPECT_EQ(listing.excess_above(), counting.excess_above());
        counting.merge(listing);
        listing.merge(LogHistogram(listing));
        EXPECT_EQ(listing.counts_above(), counting.counts_above());
    }
}

TEST(Spool, GivesRecordsBackFromMemoryAndFromItsFile) {
    RecordSpool spool(0);
    std::vector<std::uint64_t> places;
    const auto numbers_of = [](std::size_t index) {
        return std::vector<std::size_t>(index == 500 ? 300'000 : index % 400, index);
    };
    for (std::size_t index = 0; index < 2000; ++index) {
        places.push_back(spool.add(numbers_of(index), index));
    }
    places.push_back(spool.end());
    std::vector<std::size_t> numbers;
    for (std::size_t index = 2000, last = 0; index-- > 0;) {
        ASSERT_EQ(spool.read(places[index], numbers, last), places[index + 1]);
        ASSERT_TRUE(numbers == numbers_of(index) && last == index) << index;
    }
}

TEST(Json, IsTheSameWithItsCurvesPackedOrInASpool) {
    std::vector<double> numbers;
    Json curve = Json::array();
    for (int i = 0; i < 100'000; ++i) {
        numbers.insert(numbers.end(), {i * 1e-7, i == 3 ? NAN : 1.0 * i});
        curve.push(Json::array({numbers.end()[-2], numbers.back()}));
    }
    const auto with = [&](const Json& rows) {
        return Json::object({{"rows", rows}, {"bare", numbers}, {"whole", std::vector(9, 1)}});
    };
    const Json plain = with(curve);
    Json spooled = plain;
    spooled.move_curves_to(std::make_shared<ByteSpool>(0));
    for (const Json& other : {spooled, with(Json::rows(numbers, 2))}) {
        EXPECT_TRUE(other.pretty() == plain.pretty());
        EXPECT_TRUE(other["rows"].is_array() && other["rows"][3][1].is_null() &&
                    other["rows"][100'000].is_null());
        EXPECT_EQ(other["bare"][9].number(), 4);
        EXPECT_TRUE(other["rows"] == curve);
    }
}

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
