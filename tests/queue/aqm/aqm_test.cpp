#include "tracequeue/queue/aqm/aqm.hpp"

#include <cmath>

#include <gtest/gtest.h>

namespace tracequeue {
namespace {

Time ms(double count) {
    return from_seconds(count / 1000);
}

/// The times in milliseconds at which CoDel drops, if a late packet leaves every 10 us.
std::vector<double> codel_drops(Codel& codel, double from_ms, double until_ms) {
    std::vector<double> drops;
    for (Time now = ms(from_ms); now < ms(until_ms); now += ms(0.01)) {
        while (codel.drops(now, ms(5), 1501)) {
            drops.push_back(1000 * to_seconds(now));
        }
    }
    return drops;
}

TEST(Codel, DropsAtTheIntervalOverTheRootOfTheCount) {
    Codel codel({});
    const std::vector<double> drops = codel_drops(codel, 0, 1000);
    ASSERT_GT(drops.size(), 20U);
    double due = 100;
    for (std::size_t i = 0; i < drops.size(); ++i) {
        EXPECT_NEAR(drops[i], due + 0.005, 0.0051) << i;
        due += 100 / std::sqrt(static_cast<double>(i + 1));
    }
}

TEST(Codel, ResumesItsRateAfterAShortPauseOnly) {
    for (const double pause : {100.0, 2000.0}) {
        Codel codel({});
        const auto count = static_cast<double>(codel_drops(codel, 0, 1000).size());
        EXPECT_FALSE(codel.drops(ms(1000), ms(4.999), 1501));
        const std::vector<double> drops = codel_drops(codel, 1000 + pause, 1300 + pause);
        EXPECT_NEAR(drops.at(0), 1100 + pause, 0.011);
        EXPECT_NEAR(drops.at(1) - drops.at(0), pause < 1600 ? 100 / std::sqrt(count - 1) : 100, 0.011);
    }
}

TEST(Codel, SparesAQueueOfOneMtu) {
    Codel codel({});
    for (int second = 0; second < 5; ++second) {
        EXPECT_FALSE(codel.drops(ms(1000 * second), ms(500), 1500));
    }
}

/// RED whose average is the instantaneous length.
double red_drop_share(bool gentle, std::uint64_t length) {
    const RedAqm settings{{QueueSize::packets(10)}, {QueueSize::packets(30)}, 0.1, 1, 1000, gentle};
    Red red({"hop", BitRate{8'000'000}}, settings, 1);
    Random random(1);
    int drops = 0;
    for (int i = 0; i < 100'000; ++i) {
        drops += red.judge({}, 0, {length, 0}, random) ? 1 : 0;
    }
    return drops / 1e5;
}

// With p / (1 - count p) and the count from 1, the gap between drops is uniform from 1 to 1 / p - 1.
TEST(Red, DropsEvenlyAtTwiceTheProbabilityOfItsCurve) {
    EXPECT_EQ(red_drop_share(false, 9), 0);
    EXPECT_NEAR(red_drop_share(false, 20), 2 * 0.05, 0.002);
    EXPECT_EQ(red_drop_share(false, 30), 1);
    EXPECT_NEAR(red_drop_share(true, 35), 2 * 0.25, 0.004);
    EXPECT_EQ(red_drop_share(true, 60), 1);
}

TEST(Red, SparesAShortQueueHoweverHighTheAverage) {
    Red red({"hop", BitRate{8'000'000}}, {{QueueSize::packets(5)}, {QueueSize::packets(10)}}, 1);
    Random random(1);
    for (int i = 0; i < 5000; ++i) {
        red.judge({}, 0, {100, 0}, random);
    }
    EXPECT_EQ(red.judge({}, 0, {2, 0}, random), DropReason::red_forced);
    EXPECT_FALSE(red.judge({}, 0, {1, 0}, random));
}

TEST(Red, AverageDecaysOverIdleTime) {
    // A packet takes 1 ms, and the average of 100 must fall to 30.
    const double needed_ms = std::log(0.3) / std::log(1 - 0.01);
    for (const double idle_ms : {needed_ms - 0.1, needed_ms + 0.1, 1e12}) {
        Red red({"hop", BitRate{8'000'000}},
                {{QueueSize::packets(29)}, {QueueSize::packets(30)}, 0, 0.01, 1000, false, false}, 1);
        Random random(1);
        for (int i = 0; i < 5000; ++i) {
            red.judge({}, 0, {100, 0}, random);
        }
        red.rests({}, 0);
        // An arrival that is dropped leaves the link idle, and must not make the time count twice.
        red.judge(ms(50), 0, {}, random);
        EXPECT_EQ(red.judge(ms(idle_ms), 0, {}, random).has_value(), idle_ms < needed_ms);
    }
}

TEST(Pie, FollowsTheUpdateRuleOfTheRfc) {
    Pie pie({});
    Random random(1);
    pie.drops_arrival({}, 0, random);
    pie.sent(ms(1), ms(35), false);
    pie.sent(ms(15), ms(35), false);
    const double first = (0.125 * 0.020 + 1.25 * 0.035) / 2048;
    EXPECT_NEAR(pie.probability(), first, 1e-15);
    pie.sent(ms(30), ms(35), false);
    EXPECT_NEAR(pie.probability(), first + 0.125 * 0.020 / 128, 1e-15);
}

TEST(Pie, AllowsABurstAndForgetsOverASilence) {
    Pie pie({});
    Random random(1);
    for (const Time start : {Time{}, Time{std::chrono::hours{200'000}}}) {
        EXPECT_FALSE(pie.drops_arrival(start, 0, random));
        EXPECT_EQ(pie.probability(), 0);
        Time first_drop = never;
        for (Time now{}; now < ms(2000); now += ms(0.1)) {
            pie.sent(start + now, ms(2000), false);
            first_drop =
                pie.drops_arrival(start + now, 2001, random) ? std::min(first_drop, now) : first_drop;
        }
        EXPECT_GT(first_drop, ms(135));
        EXPECT_LT(first_drop, ms(160));
        EXPECT_EQ(pie.probability(), 1);
        EXPECT_FALSE(pie.drops_arrival(start + ms(2000), 2000, random));
        pie.sent(start + ms(2000), ms(2000), true);
    }
}

TEST(Threshold, RisesLinearlyToTheEndOfTheBufferInEitherUnit) {
    for (const std::uint64_t unit : {1U, 100U}) {
        const auto size = [unit](std::uint64_t packets) {
            return unit == 1 ? QueueSize::packets(packets) : QueueSize::bytes(unit * packets);
        };
        DropPolicy policy({"hop", BitRate{1}, size(6), {}, {}, {}, {}, ThresholdAqm{{size(3)}}}, 1, 1,
                          Random(1));
        for (std::uint64_t found = 2; found < 6; ++found) {
            int drops = 0;
            for (int i = 0; i < 20'000; ++i) {
                drops += policy.judge_arrival({{}, {100}, 0, {found, 100 * found}, 0, true}, true) ? 1 : 0;
            }
            EXPECT_NEAR(drops / 2e4, static_cast<double>(found - 2) / 4, 0.012);
        }
    }
}

}  // namespace
}  // namespace tracequeue
