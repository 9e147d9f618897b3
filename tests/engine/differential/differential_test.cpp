#include "tracequeue/engine/differential/differential.hpp"

#include <cmath>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include "support/inputs.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr double mss_bits = 8 * 1448;
constexpr double frame_bits = 8 * 1514;

std::string hop_text(std::string_view rate, std::string_view keys = "", std::string_view name = "link") {
    return fmt::format("[[hop]]\nname = '{}'\nrate = '{}'\n{}\n", name, rate, keys);
}

std::string bulk(int copies, std::string_view keys, std::string_view name = "bulk") {
    return fmt::format(
        "[[flow]]\nname = '{}'\nbackground = true\ncopies = {}\nsource = {{ kind = 'tcp', {} }}\n", name,
        copies, keys);
}

/// The last flow is a light probe.
Scenario probed(const std::string& text, int seconds = 20, const std::vector<std::string>& overrides = {}) {
    return test::scenario_of(
        fmt::format("duration = '{}s'\nwarmup = '5s'\n{}[[flow]]\nname = 'probe'\nsize = '100B'\n"
                    "source = {{ kind = 'poisson', rate = '200pps' }}",
                    seconds, text),
        "", overrides);
}

Result as_fluid(const std::string& text, int seconds = 20) {
    return run_differential(probed(text, seconds), {});
}

double goodput(const Result& result, std::size_t flow = 0) {
    return result.flows.at(flow).tcp.value().goodput_bps.value;
}

double probe_wait(const Result& result) {
    return result.flows.back().wait.mean.value;
}

TEST(DifferentialTheory, AFixedWindowIsSentOnceInEachRoundTrip) {
    const Result result =
        as_fluid(hop_text("1Gbps", "delay = '10ms'") + bulk(10, "rtt = '40ms', window = '28960B'"));
    EXPECT_NEAR(goodput(result) / (10 * 20 * mss_bits / 0.05), 1, 0.005);
    EXPECT_EQ(result.flows[0].dropped, 0U);
}

TEST(DifferentialTheory, WindowsBeyondThePipeStandInTheQueue) {
    const Result result = as_fluid(hop_text("100Mbps") + bulk(30, "rtt = '30ms', window = '57920B'"));
    EXPECT_NEAR(probe_wait(result) / (30 * 40 * frame_bits / 1e8 - 0.03), 1, 0.01);
}

// The window goes from 1 to 2 pipes at one segment a round, and a round lasts in proportion to it. So the
// mean wait is 5/9 of the empty round trip.
TEST(DifferentialTheory, RenosSawtoothFillsABufferOfOneRoundTrip) {
    const Result result = as_fluid(
        hop_text("242240kbps", "buffer = '1000p'") + bulk(1, "rtt = '50ms', congestion = 'reno'"), 2000);
    EXPECT_GT(result.hops[0].utilization, 0.99);
    EXPECT_NEAR(probe_wait(result) / 0.05, 5.0 / 9, 0.025);
}

// Mathis et al.: the mean window is c / sqrt(p), with c = 1.22 for periodic signals and 1.31 for random ones.
TEST(DifferentialTheory, RenoFollowsTheSquareRootLaw) {
    const Result result = as_fluid(
        hop_text("400Mbps", "aqm = { kind = 'pie' }") + bulk(30, "rtt = '35ms', congestion = 'reno'"), 100);
    EXPECT_NEAR(probe_wait(result), 0.015, 0.001);
    const double window = goodput(result) / 30 / mss_bits * 0.05;
    EXPECT_NEAR(window * std::sqrt(result.flows[0].loss_probability.value), 1.27, 0.1);
}

TEST(DifferentialTheory, PoissonBackgroundGivesTheWaitOfMD1) {
    const Result result = as_fluid(hop_text("100Mbps") + bulk(1, "rtt = '1s', window = '3kB'") +
                                       "[[flow]]\nname = 'rate'\nbackground = true\nsize = '1250B'\nsource = "
                                       "{ kind = 'poisson', rate = '7000pps' }\n",
                                   60);
    EXPECT_NEAR(result.flows[1].throughput_bps / 7e7, 1, 0.001);
    EXPECT_NEAR(probe_wait(result) / (0.7 / (2 * 0.3) * 1e-4), 1, 0.1);
}

TEST(DifferentialTheory, NoQueueFormsBehindAnEqualHop) {
    const Result result = as_fluid(hop_text("100Mbps", "buffer = '300p'") +
                                   hop_text("100Mbps", "buffer = '300p'", "next") + bulk(20, "rtt = '30ms'"));
    EXPECT_GT(result.flows[1].stages.at(0).wait.mean.value, 0.025);
    EXPECT_LT(result.flows[1].stages.at(1).wait.mean.value, 0.001);
}

struct FluidCase {
    const char* name;
    std::string text;
    double goodput_tolerance = 0.05;

    friend std::ostream& operator<<(std::ostream& out, const FluidCase& one) { return out << one.name; }
};

class DifferentialAgainstPackets : public testing::TestWithParam<FluidCase> {};

TEST_P(DifferentialAgainstPackets, GoodputAndWait) {
    const Scenario scenario = probed(GetParam().text, 30);
    const Result exact = run_packet(scenario, {});
    const Result fluid = run_differential(scenario, {});
    for (std::size_t flow = 0; flow + 1 < exact.flows.size(); ++flow) {
        EXPECT_NEAR(goodput(fluid, flow) / goodput(exact, flow), 1, GetParam().goodput_tolerance);
    }
    EXPECT_NEAR(probe_wait(fluid) / probe_wait(exact), 1, 0.2);
    const auto signals = [](const Result& result) {
        return static_cast<double>(result.flows[0].dropped + result.flows[0].tcp.value().marked);
    };
    EXPECT_NEAR(std::log2(signals(fluid) / signals(exact)), 0, 0.6);
    const auto p99 = [](const Result& result) {
        return result.flows.back().wait.tail.level_exceeded_with(0.01);
    };
    EXPECT_NEAR(p99(fluid) / p99(exact), 1, 0.15);
    EXPECT_EQ(fluid.flows[0].dropped == 0, exact.flows[0].dropped == 0);
    EXPECT_NEAR(fluid.hops[0].backlog.mean.value / exact.hops[0].backlog.mean.value, 1, 0.2);
    EXPECT_EQ(fluid.warnings.size(), exact.warnings.size());
}

INSTANTIATE_TEST_SUITE_P(
    Cases, DifferentialAgainstPackets,
    testing::Values(
        FluidCase{"TailDrop",
                  hop_text("150Mbps", "buffer = '500p'") + bulk(30, "rtt = '40ms', congestion = 'reno'")},
        FluidCase{"SmallBuffer", hop_text("50Mbps", "buffer = '40p'") + bulk(12, "rtt = ['20ms', '60ms']")},
        FluidCase{"Pie",
                  hop_text("300Mbps", "buffer = '2000p'\naqm = { kind = 'pie' }") + bulk(40, "rtt = '30ms'")},
        FluidCase{"Red", hop_text("60Mbps", "aqm = { kind = 'red', min = '30p', max = '150p' }") +
                             bulk(20, "rtt = '40ms'")},
        FluidCase{"CodelMarks", hop_text("50Mbps", "aqm = { kind = 'codel', ecn = true }") +
                                    bulk(15, "rtt = '30ms', ecn = true")},
        FluidCase{"MeanField",
                  hop_text("300Mbps", "buffer = '2000p'") + bulk(300, "rtt = ['60ms', '140ms']")},
        FluidCase{"Users",
                  hop_text("60Mbps", "buffer = '200p'") +
                      bulk(30, "rtt = '30ms', bytes = '1MB', think = { kind = 'exponential', mean = '1s' }")},
        // Five connections share a link by chance.
        FluidCase{"ForegroundTcp",
                  hop_text("60Mbps", "aqm = { kind = 'pie' }") + bulk(15, "rtt = '20ms'") +
                      "[[flow]]\nname = 'own'\ncopies = 5\nsource = { kind = 'tcp', rtt = '20ms' }\n",
                  0.15}),
    [](const auto& about) { return about.param.name; });

TEST(Differential, TransfersTakeAsLongAsWithPackets) {
    const Scenario scenario = probed(
        hop_text("100Mbps", "buffer = '300p'") + bulk(1, "rtt = '30ms', bytes = '1MB', transfers_per_s = 5"),
        40);
    const TcpResult exact = run_packet(scenario, {}).flows[0].tcp.value();
    const TcpResult fluid = run_differential(scenario, {}).flows[0].tcp.value();
    EXPECT_EQ(fluid.transfers + fluid.unfinished, exact.transfers + exact.unfinished);
    EXPECT_NEAR(fluid.completion.mean.value / exact.completion.mean.value, 1, 0.1);
}

TEST(Differential, AMeanFieldAnswersAsItsConnectionsDoAtAnySize) {
    const std::string keys = "rtt = ['20ms', '60ms']";
    const Result each =
        as_fluid(hop_text("4Gbps", "buffer = '10000p'") + bulk(200, keys) + bulk(200, keys, "more"));
    const Result crowd = as_fluid(hop_text("400Gbps", "buffer = '1000000p'") + bulk(40'000, keys));
    EXPECT_EQ(each.parameters["flows"].items().front()["model"].text(), "connections");
    EXPECT_EQ(crowd.parameters["flows"].items().front()["model"].text(), "mean-field");
    EXPECT_NEAR(probe_wait(crowd) / probe_wait(each), 1, 0.05);
    EXPECT_NEAR(goodput(crowd) / (goodput(each) + goodput(each, 1)), 100, 1);
    EXPECT_NEAR(crowd.flows[0].loss_probability.value / each.flows[0].loss_probability.value, 1, 0.2);
}

TEST(Differential, ATimelineHoldsAllThatWasSent) {
    const Result result =
        run_differential(probed(hop_text("100Mbps", "buffer = '300p'") + bulk(20, "rtt = '30ms'"), 10,
                                {"timeline=100ms", "warmup=0s"}),
                         {});
    double sum = 0;
    const std::vector<Json> points = result.timeline["flows"].items().front()["points"].items();
    ASSERT_EQ(points.size(), 100U);
    for (const Json& point : points) {
        sum += point["throughput_bps"].number() / 100;
    }
    EXPECT_NEAR(sum / result.flows[0].throughput_bps, 1, 0.001);
    // The windows together fill the pipe of 248 segments and part of the buffer.
    EXPECT_NEAR(20 * points.back()["mean_window_bytes"].number() / 1448, 248 + 200, 130);
}

TEST(Differential, RefusesByName) {
    const std::string usual = bulk(20, "rtt = '30ms'");
    for (const auto& [text, word] : std::vector<std::pair<std::string, std::string>>{
             {hop_text("1Gbps") + bulk(20, "rtt = '30ms', congestion = 'bbr'"), "uses bbr"},
             {hop_text("1Gbps") + bulk(20, "rtt = '30ms', congestion = 'dctcp'"), "uses dctcp"},
             {hop_text("1Gbps") + bulk(20, "rtt = '30ms', pacing = true"), "pacing"},
             {hop_text("1Gbps", "scheduler = 'fq'") + usual, "fq"},
             {hop_text("1Gbps", "loss = 0.01") + usual, "loss"},
             {hop_text("1Gbps"), "no flow is TCP"}}) {
        EXPECT_THAT(engine_named("differential").why_not(probed(text)).value_or(""), HasSubstr(word));
    }
}

TEST(Differential, WarnsWhereItIsWeak) {
    const std::string usual = hop_text("100Mbps", "buffer = '300p'");
    for (const auto& [text, words] : std::vector<std::pair<std::string, std::string>>{
             {usual + bulk(3, "rtt = '30ms'"), "only 3 connections"},
             {usual + bulk(1, "rtt = '30ms', bytes = '50kB', transfers_per_s = 50"), "are short"},
             {hop_text("100Mbps", "buffer = '20p'") + bulk(20, "rtt = '30ms'"), "finer than the fluid"},
             {hop_text("10Gbps", "buffer = '200p'") + bulk(20, "rtt = '30ms'"), "finer than the fluid"},
             {usual + bulk(10, "rtt = '20ms'") + bulk(10, "rtt = '80ms'", "far"), "unlike round trips"},
             {usual + bulk(20, "rtt = '30ms'") +
                  "[[flow]]\nname = 'own'\nsource = { kind = 'tcp', rtt = '30ms' }\n",
              "is TCP as packets"},
             {hop_text("20Mbps", "buffer = '80p'") + bulk(100, "rtt = '30ms'"), "timeouts rule"}}) {
        EXPECT_THAT(as_fluid(text, 8).warnings, testing::ElementsAre(HasSubstr(words)));
    }
}

TEST(Differential, FlagsTheLossOfTailDropAlone) {
    const std::string flows = bulk(20, "rtt = '30ms'");
    EXPECT_TRUE(
        is_unreliable(as_fluid(hop_text("100Mbps", "buffer = '300p'") + flows).flows[1], "loss_probability"));
    EXPECT_FALSE(is_unreliable(as_fluid(hop_text("100Mbps", "aqm = { kind = 'pie' }") + flows).flows[1],
                               "loss_probability"));
}

TEST(DifferentialCheck, AScaledCopyKeepsTheWaitsAndTheShares) {
    const Scenario whole = probed(
        hop_text("2Gbps",
                 "buffer = '9000p'\naqm = { kind = 'red', min = '1000p', max = '5000p', max_probability = "
                 "0.01 }") +
            bulk(200, "rtt = '30ms'") +
            bulk(1, "rtt = '30ms', bytes = '200kB', transfers_per_s = 150", "web") +
            "[[flow]]\nname = 'rate'\nbackground = true\nsize = '1000B'\nsource = { kind = 'poisson', rate = "
            "'50000pps' }\n",
        30);
    EXPECT_EQ(largest_scale_of(whole), 12U);
    const Result large = run_differential(whole, {});
    const Result small = run_packet(scaled_down(whole, 10), {});
    for (std::size_t flow = 0; flow < 3; ++flow) {
        EXPECT_NEAR(large.flows[flow].throughput_bps / small.flows[flow].throughput_bps, 10, 2);
        EXPECT_NEAR(large.flows[flow].wait.mean.value / small.flows[flow].wait.mean.value, 1, 0.2);
    }
}

TEST(DifferentialCheck, PassesFailsOrSaysThatItCouldNotRun) {
    const auto checked = [](const std::string& text) {
        return run_engine(engine_named("differential"), probed(text));
    };
    const Result crowd = checked(hop_text("10Gbps", "buffer = '25000p'") + bulk(1000, "rtt = '30ms'"));
    EXPECT_TRUE(crowd.parameters["self_check"]["passed"].flag());
    EXPECT_THAT(crowd.warnings, IsEmpty());
    // TCP lives on what an overload leaves, by its timeouts.
    const Result starved =
        checked(hop_text("50Mbps", "buffer = '150p'") + bulk(10, "rtt = '30ms', congestion = 'reno'") +
                "[[flow]]\nname = 'flood'\nbackground = true\nsize = '1000B'\nsource = { kind = 'poisson', "
                "rate = '7000pps' }\n");
    EXPECT_THAT(starved.warnings, Contains(HasSubstr("the self-check failed")));
    EXPECT_THAT(checked(hop_text("100Gbps") + bulk(20, "rtt = '4ms'")).warnings,
                Contains(HasSubstr("unchecked")));
}

TEST(Differential, AutoTakesItForLargeCrowdsWithinItsRange) {
    const std::string crowd = hop_text("100Gbps", "buffer = '250000p'") + bulk(10'000, "rtt = '30ms'");
    EXPECT_EQ(run_engine(auto_engine(), probed(crowd)).engine, "differential");
    EXPECT_EQ(
        run_engine(auto_engine(), probed(hop_text("10Mbps", "buffer = '50p'") + bulk(10, "rtt = '30ms'")))
            .engine,
        "packet");
}

TEST(Differential, LivePacketsWaitBehindTheFluidAndTakeItsRoom) {
    const Scenario scenario = live_scenario(
        probed(hop_text("100Mbps", "delay = '2ms'\naqm = { kind = 'pie' }") + bulk(20, "rtt = '30ms'")));
    const auto path = differential_path(scenario);
    constexpr std::uint64_t packets = 50'000;
    constexpr Time gap = std::chrono::microseconds{400};
    for (std::uint64_t i = 0; i < packets; ++i) {
        path->offer(gap * static_cast<Time::rep>(i), 1, {1000, 0, i});
    }
    ASSERT_EQ(path->outcomes().size(), packets);
    double delays_s = 0;
    for (const LivePath::Outcome& outcome : path->outcomes()) {
        delays_s +=
            outcome.arrives ? to_seconds(*outcome.arrives - gap * static_cast<Time::rep>(outcome.tag)) : 0;
    }
    const Result result = path->finish(gap * static_cast<Time::rep>(packets));
    EXPECT_GT(result.flows[1].dropped, 0U);
    EXPECT_NEAR(delays_s / static_cast<double>(result.flows[1].delivered), 0.015 + 0.002, 0.001);
    EXPECT_NEAR(result.flows[0].throughput_bps, 8e7, 1e6);
}

}  // namespace
}  // namespace tracequeue
