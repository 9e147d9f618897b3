#include "net/live.hpp"
#include "support/property.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/net/replay/round_trip_meter.hpp"
#include "tracequeue/net/replay/send_queue_watch.hpp"

namespace tracequeue::test {
namespace {

using namespace std::chrono_literals;

Bytes answer_to(const StampProbe& probe, std::uint32_t sequence, Time received = 0s, Time sent = 0s) {
    Bytes bytes(stamp_bytes);
    write_stamp_probe(probe, bytes);
    turn_into_answer(bytes, {sequence, received, sent});
    return bytes;
}

TEST(Stamp, TimesAreNtpsAndSurviveItsWrap) {
    EXPECT_EQ(ntp_timestamp(500ms), 0x83aa7e80'80000000U);
    const Time wrap = std::chrono::seconds{(std::int64_t{1} << 32) - 2'208'988'800};
    const auto answer = read_stamp_answer(answer_to({7, 8, 9}, 3, wrap - 1234ns, wrap + 1ms));
    EXPECT_EQ(answer.value_or(StampAnswer{}).probe, (StampProbe{7, 8, 9}));
    EXPECT_EQ(answer.value_or(StampAnswer{}).reflector_time, 1ms + 1234ns);
}

TEST(Stamp, AnyBytesAreSafeToAnswerAndToRead) {
    expect_property([](std::uint64_t seed) {
        Random random(seed);
        Bytes bytes(stamp_bytes + random() % 40);
        std::ranges::generate(bytes,
                              [&] { return static_cast<std::uint8_t>(random() % 2 == 0 ? 0 : random()); });
        RoundTripMeter meter(1, 1, {});
        meter.sent(0, 1234, 100, 0s);
        RC_ASSERT(!meter.take(0, {bytes}));
        turn_into_answer(bytes, {0, 1s, 2s});
        RC_ASSERT(looks_like_stamp_answer(bytes));
    });
}

TEST(RoundTripMeter, NeverBlamesTheWrongDirection) {
    expect_property([](std::uint64_t seed) {
        Random random(seed);
        const auto is_lost = [&random, odds = 2 + random() % 8] { return random() % odds == 0; };
        RoundTripMeter meter(1, 1, {});
        std::uint32_t count = 0;
        LossDirection::Split truth;
        const auto cross = [&](const StampProbe& probe, LossDirection::Split& lost) {
            if (is_lost()) {
                ++lost.forward;
            } else if (const Bytes answer = answer_to(probe, count++); is_lost()) {
                ++lost.returning;
            } else {
                meter.take(0, {answer});
            }
        };
        for (std::uint32_t number = 0; number < 60; ++number) {
            meter.sent(0, 100 + number, 100, 0s);
            cross({number, 100 + number, 1}, truth);
        }
        LossDirection::Split checks;
        while (const auto check = meter.next_check(0, 5)) {
            cross(*check, checks);
        }
        const RoundTrips flow = meter.finish(1).at(0);
        RC_PRE(flow.result.delivered > 0U);
        const LossDirection::Split found = flow.lost.value_or(LossDirection::Split{100});
        RC_ASSERT(found.forward <= truth.forward && found.returning <= truth.returning);
        RC_ASSERT(found.forward + found.returning + found.unknown == truth.forward + truth.returning);
        RC_ASSERT(found.unknown <= checks.forward + checks.returning);
    });
}

TEST(RoundTripMeter, LeavesOutBothEndsAndForgetsInTime) {
    RoundTripMeter meter(1, 1, BitRate(8'000'000));
    meter.sent(0, 10, 100, 0s);
    meter.sent(0, 11, 1000, 1s);
    meter.sent(0, 12, 100, 2s);
    meter.departed(0, 1, 1, 1s + 50ms);
    meter.take(0, {answer_to({0, 10, 1}, 0, 9s, 9s + 7ms), 0, 7ms + 20ms + 100us});
    meter.take(0, {answer_to({1, 11, 1}, 1), 0, 1s + 50ms + 20ms + 1000us + 4ms});
    meter.sent(0, 13, 100, 100s);
    meter.take(0, {answer_to({2, 12, 1}, 2), 0, 100s});
    const RoundTrips flow = meter.finish(1).at(0);
    EXPECT_NEAR(flow.result.delay.mean.value, (20.1e-3 + 25e-3) / 2, 1e-9);
    EXPECT_NEAR(flow.result.wait.mean.value, 2e-3, 1e-9);
    EXPECT_EQ(std::tuple(flow.result.delivered, flow.result.dropped, flow.too_late), std::tuple(2, 2, 1));
}

TEST(LossDirection, KnowsAReflectorThatCountsOtherSenders) {
    LossDirection direction;
    direction.take(0, 0);
    direction.take(2, 40);
    EXPECT_FALSE(direction.split({2, 1, 0, 0}).has_value());
}

TEST(SendQueueWatch, WhatNeverLeavesWasDropped) {
    SendQueueWatch watch;
    watch.taken(0, 1, 100, 0s);
    watch.taken(1, 3, 200, 1ms);
    watch.taken(4, 1, 100, 2ms);
    watch.taken(5, 1, 100, 3ms);
    watch.taken(6, 1, 100, 4ms);
    EXPECT_EQ(watch.left(5, 3ms + 5us), 1U);
    EXPECT_EQ(watch.left(0, 9ms), 1U);
    EXPECT_EQ(watch.left(0, 10ms), 0U);
    watch.finish(false);
    const SendQueueWatch::Counts counts = watch.counts();
    EXPECT_EQ(std::tuple(counts.dropped, counts.dropped_bytes, counts.delayed, counts.still_queued),
              std::tuple(4, 700, 1, 1));
    EXPECT_EQ(watch.held().front(), (HeldProbe{0, 9ms}));
}

TEST(SendQueueWatch, ADriverThatReportsNothingDropsNothing) {
    SendQueueWatch watch;
    watch.taken(0, 1, 100, 0s);
    watch.finish(true);
    EXPECT_EQ(watch.counts().dropped, 0U);
}

TEST(RoundTrip, EachFlowIsASessionAndFeedsCompare) {
    const std::string scenario = project_file("traces/router-priority.toml");
    const Listening reflector({"reflect", "--listen", "127.0.0.1:0"});
    const Outcome measured = run({"replay", scenario, "--set", "duration=200ms", "--round-trip",
                                  "--timeout=30s", "--to", reflector.address, "--json"});
    const TempFolder folder;
    const Json compared = run_json({"compare", scenario, "--set", "duration=200ms", "--engine", "packet",
                                    "--measured", folder.write("trips.json", measured.out)});
    for (const std::size_t i : {0U, 1U}) {
        const Json flow = measured.json()["flows"][i];
        EXPECT_EQ(counts(flow, {"dropped", "lost_forward", "lost_return"}),
                  "dropped=0 lost_forward=0 lost_return=0");
        EXPECT_EQ(flow["round_trip"]["samples"], compared["runs"][std::size_t{0}]["flows"][i]["offered"]);
        EXPECT_EQ(flow["wait"]["mean_s"], compared["runs"][1]["flows"][i]["wait"]["mean_s"]);
    }
    EXPECT_TRUE(warns(compared, "way back"));
}

}  // namespace
}  // namespace tracequeue::test
