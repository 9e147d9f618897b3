#include "tracequeue/queue/aqm/aqm.hpp"

#include <cmath>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/queue/aqm/pie.hpp"

namespace tracequeue {
namespace {

Time ms(double count) {
    return from_seconds(count / 1000);
}

/// On a link that sends 1,000 bytes in a millisecond.
std::unique_ptr<Aqm> aqm_of(const std::string& keys, const std::string& buffer = "unlimited") {
    const Hop hop =
        test::hop_of(BitRate{8'000'000}, fmt::format("buffer = '{}'\naqm = {{ {} }}", buffer, keys), 1);
    return hop.aqm.make({hop, 1, 1, Random(1)});
}

std::optional<DropReason> arrive(Aqm& aqm, Time now, Occupancy found) {
    const Congestion signal = aqm.on_enqueue({now, {100}, 0, found, found.bytes, true});
    return signal ? std::optional(signal.reason()) : std::nullopt;
}

bool leave(Aqm& aqm, Time now, Time waited, std::uint64_t bytes_left, std::uint32_t size = 1500) {
    return static_cast<bool>(aqm.on_dequeue({now, 0, size, waited, bytes_left, bytes_left}));
}

/// The times in milliseconds at which CoDel drops, if a late packet leaves every 10 us.
std::vector<double> codel_drops(Aqm& codel, double from_ms, double until_ms) {
    std::vector<double> drops;
    for (Time now = ms(from_ms); now < ms(until_ms); now += ms(0.01)) {
        while (leave(codel, now, ms(5), 1501)) {
            drops.push_back(1000 * to_seconds(now));
        }
    }
    return drops;
}

TEST(Codel, DropsAtTheIntervalOverTheRootOfTheCount) {
    const auto codel = aqm_of("kind = 'codel'");
    const std::vector<double> drops = codel_drops(*codel, 0, 1000);
    ASSERT_GT(drops.size(), 20U);
    double due = 100;
    for (std::size_t i = 0; i < drops.size(); ++i) {
        EXPECT_NEAR(drops[i], due + 0.005, 0.0051) << i;
        due += 100 / std::sqrt(static_cast<double>(i + 1));
    }
}

TEST(Codel, ResumesItsRateAfterAShortPauseOnly) {
    for (const double pause : {100.0, 2000.0}) {
        const auto codel = aqm_of("kind = 'codel'");
        const auto count = static_cast<double>(codel_drops(*codel, 0, 1000).size());
        EXPECT_FALSE(leave(*codel, ms(1000), ms(4.999), 1501));
        const std::vector<double> drops = codel_drops(*codel, 1000 + pause, 1300 + pause);
        EXPECT_NEAR(drops.at(0), 1100 + pause, 0.011);
        EXPECT_NEAR(drops.at(1) - drops.at(0), pause < 1600 ? 100 / std::sqrt(count - 1) : 100, 0.011);
    }
}

TEST(Codel, SparesAQueueOfTheLargestPacketSeen) {
    for (const std::uint32_t size : {200U, 1514U, 9014U}) {
        const auto codel = aqm_of("kind = 'codel'");
        for (int second = 0; second < 5; ++second) {
            EXPECT_FALSE(leave(*codel, ms(1000 * second), ms(500), size, second == 0 ? size : 64));
        }
        leave(*codel, ms(5000), ms(500), size + 1, 64);
        EXPECT_TRUE(leave(*codel, ms(6000), ms(500), size + 1, 64));
    }
}

/// RED whose average is the instantaneous length.
double red_drop_share(bool gentle, std::uint64_t length) {
    const auto red =
        aqm_of(fmt::format("kind = '{}', min = '10p', max = '30p', weight = 1", gentle ? "gred" : "red"));
    int drops = 0;
    for (int i = 0; i < 100'000; ++i) {
        drops += arrive(*red, {}, {length, 0}) ? 1 : 0;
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
    const auto red = aqm_of("kind = 'red', min = '5p', max = '10p'");
    for (int i = 0; i < 5000; ++i) {
        arrive(*red, {}, {100, 0});
    }
    EXPECT_EQ(arrive(*red, {}, {2, 0}), drop_reason_named("red_forced"));
    EXPECT_FALSE(arrive(*red, {}, {1, 0}));
}

TEST(Red, AverageDecaysOverIdleTime) {
    // A packet takes 1 ms, and the average of 100 must fall to 30.
    const double needed_ms = std::log(0.3) / std::log(1 - 0.01);
    for (const double idle_ms : {needed_ms - 0.1, needed_ms + 0.1, 1e12}) {
        const auto red = aqm_of(
            "kind = 'red', min = '29p', max = '30p', max_probability = 0, weight = 0.01, spare_short_queue = "
            "false");
        for (int i = 0; i < 5000; ++i) {
            arrive(*red, {}, {100, 0});
        }
        red->on_idle({}, 0);
        // An arrival that is dropped leaves the link idle, and must not make the time count twice.
        arrive(*red, ms(50), {});
        EXPECT_EQ(arrive(*red, ms(idle_ms), {}).has_value(), idle_ms < needed_ms);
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

TEST(Pie, SparesAFlowsShortQueueBesideLongOnes) {
    const Hop hop = test::hop_of(BitRate{8'000'000}, "scheduler = 'fq'\naqm = 'pie'", 1);
    const auto pie = hop.aqm.make({hop, 1, 1, Random(1)});
    const auto drops = [&](Time now, std::uint64_t own_bytes) {
        return static_cast<bool>(pie->on_enqueue({now, {100}, 0, {100, 100'000}, own_bytes, true}));
    };
    drops(ms(0), 2001);
    leave(*pie, ms(1), ms(500), 2001);
    EXPECT_TRUE(drops(ms(10'000), 2001));
    EXPECT_FALSE(drops(ms(10'000), 2000));
}

TEST(Blue, RisesOnceInAFreezeTimeAndFallsThroughASilence) {
    const auto blue = aqm_of("kind = 'blue', increment = 0.1, decrement = 0.01", "10p");
    const auto share_at = [&](Time now) {
        int drops = 0;
        for (int i = 0; i < 40'000; ++i) {
            drops += arrive(*blue, now, {5, 500}) ? 1 : 0;
        }
        return drops / 4e4;
    };
    EXPECT_EQ(share_at({}), 0);
    for (int at = 0; at < 500; ++at) {
        blue->on_overflow(ms(at), 0);
    }
    EXPECT_NEAR(share_at(ms(500)), 0.5, 0.007);
    blue->on_idle(ms(500), 0);
    EXPECT_NEAR(share_at(ms(2450)), 0.3, 0.007);
    EXPECT_NEAR(share_at(ms(9000)), 0.3, 0.007) << "a busy link must not lower it";
}

TEST(Threshold, RisesLinearlyToTheEndOfTheBufferInEitherUnit) {
    for (const std::uint64_t unit : {1U, 100U}) {
        const auto policy = unit == 1 ? aqm_of("kind = 'threshold', start = '3p'", "6p")
                                      : aqm_of("kind = 'threshold', start = '300B'", "600B");
        for (std::uint64_t found = 2; found < 6; ++found) {
            int drops = 0;
            for (int i = 0; i < 20'000; ++i) {
                drops += arrive(*policy, {}, {found, 100 * found}) ? 1 : 0;
            }
            EXPECT_NEAR(drops / 2e4, static_cast<double>(found - 2) / 4, 0.012);
        }
    }
}

}  // namespace
}  // namespace tracequeue
