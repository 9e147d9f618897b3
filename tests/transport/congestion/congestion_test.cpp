#include "tracequeue/transport/congestion/congestion.hpp"

#include <gtest/gtest.h>

namespace tracequeue {
namespace {

std::unique_ptr<CongestionControl> control_named(std::string_view name) {
    return std::ranges::find(congestion_kinds(), name, &CongestionKind::name)->make(Random(1), false);
}

// Equations 1 and 2 of RFC 9438.
TEST(Cubic, FollowsItsCurveBackToTheLastMaximum) {
    const auto cubic = control_named("cubic");
    const Time rtt = std::chrono::milliseconds{100};
    CongestionWindow window{1000};
    window.cwnd = window.ssthresh = cubic->reduced(window, true);
    EXPECT_NEAR(window.cwnd, 700, 0.5);
    const double k = std::cbrt(300 / 0.4);
    AckSample ack{.delivered = 1, .rtt = rtt, .smoothed_rtt = rtt};
    for (int second = 1; second <= 15; ++second) {
        for (; ack.now < std::chrono::seconds{second}; ack.now += from_ns(to_ns(rtt) / window.cwnd)) {
            cubic->observe(window, ack);
            cubic->grow(window, ack);
        }
        EXPECT_NEAR(window.cwnd, 1000 + 0.4 * std::pow(second - k, 3), 1.5) << second;
    }
}

TEST(Dctcp, ReducesByHalfTheShareOfMarks) {
    const auto dctcp = control_named("dctcp");
    CongestionWindow window{1000};
    EXPECT_EQ(dctcp->reduced(window, false), 500);
    for (int round = 0; round < 200; ++round) {
        dctcp->observe(window, {.delivered = 100, .marked = 20, .starts_round = true});
    }
    EXPECT_EQ(dctcp->reduced(window, false), 900);
    EXPECT_EQ(dctcp->reduced(window, true), 500);
}

}  // namespace
}  // namespace tracequeue
