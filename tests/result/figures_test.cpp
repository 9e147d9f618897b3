#include <cmath>

#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/result/distribution_pool.hpp"
#include "tracequeue/result/quality.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

template <typename Draw>
Distribution sampled(Draw draw) {
    LogHistogram values;
    Random random(1);
    for (int i = 0; i < 200'000; ++i) {
        values.add(draw(1 - random.uniform()));
    }
    DistributionPool pool;
    pool.add(values);
    return pool.finish(1e-9);
}

TEST(Figures, PowerLawFindsAParetoTailAndDoubtsAnExponentialOne) {
    const Distribution pareto = sampled([](double u) { return 1e3 * std::pow(u, -1 / 0.8); });
    double total = 0;
    for (const LogBin& bin : log_bins(pareto)) {
        total += bin.probability;
    }
    EXPECT_NEAR(total, 1, 2e-3);
    const PowerLaw law = fit_power_law(pareto).value();
    EXPECT_NEAR(law.exponent, 1.8, 0.03);
    EXPECT_NEAR(law.coefficient * std::pow(1e-4, -law.exponent) / (0.8 * std::pow(1e-2, 0.8) / 1e-4), 1, 0.1);
    EXPECT_GT(law.r_squared, 0.999);
    EXPECT_LT(fit_power_law(sampled([](double u) { return -1e3 * std::log(u); })).value().r_squared, 0.95);
    EXPECT_FALSE(fit_power_law(sampled([](double) { return 1e3; })));
    EXPECT_TRUE(log_bins(sampled([](double) { return 0.0; })).empty());
}

TEST(Figures, Y1541GivesTheBestClassMet) {
    const auto grade = [](double least_ms, double spread_ms, double loss) {
        FlowResult flow;
        flow.delay = sampled([&](double u) { return 1e6 * (least_ms + spread_ms * u); });
        flow.loss_probability = {loss};
        EXPECT_NEAR(1e3 * delay_variation(flow.delay).value(), spread_ms, 0.01 * (least_ms + spread_ms));
        return y1541_class(flow).value();
    };
    EXPECT_EQ(grade(70, 45, 1e-3), 0);
    EXPECT_EQ(grade(90, 45, 0), 1);
    EXPECT_EQ(grade(70, 55, 0), 2);
    EXPECT_EQ(grade(360, 55, 0), 3);
    EXPECT_EQ(grade(410, 1, 0), 4);
    EXPECT_EQ(grade(1010, 1, 0), 5);
    EXPECT_EQ(grade(1, 1, 1.1e-3), 5);
    EXPECT_FALSE(y1541_class(FlowResult{}));
}

TEST(Figures, JainsIndex) {
    EXPECT_EQ(jain_fairness(std::vector<double>{5, 10}), 0.9);
    EXPECT_EQ(jain_fairness(std::vector<double>{0, 0, 0, 7}), 0.25);
    EXPECT_FALSE(jain_fairness(std::vector<double>{0, 0}));
}

/// Packets of 1,000 bytes at these milliseconds, on links that take 1 ms for each.
Scenario by_hand(const std::vector<std::int64_t>& times_ms) {
    std::vector<std::pair<std::int64_t, std::uint32_t>> packets;
    packets.reserve(times_ms.size());
    for (const std::int64_t time : times_ms) {
        packets.emplace_back(1'000'000 * time, 1000);
    }
    Scenario scenario;
    scenario.duration = std::chrono::seconds{1};
    scenario.hops = {{"first", BitRate{8'000'000}, QueueSize::packets(2)}};
    scenario.flows = {{"flow", trace_traffic(test::trace_of(packets), {})}};
    return scenario;
}

TEST(Figures, LossBurstsFollowTheOrderOfSendingOnBothLinks) {
    // Three get in and two are lost; one gets in and one is lost; later three get in and the last four are
    // lost.
    Scenario scenario = by_hand({0, 0, 0, 0, 0, 1, 1, 9, 9, 9, 9, 9, 9, 9});
    for (const char* scheduler : {"fifo", "priority"}) {
        scenario.hops[0].scheduler =
            test::hop_of(BitRate{1}, std::string("scheduler = '") + scheduler + "'").scheduler;
        const Distribution bursts = run_packet(scenario, {}).flows[0].loss_bursts.value();
        EXPECT_EQ(bursts.samples, 3);
        EXPECT_EQ(bursts.min, 1);
        EXPECT_EQ(bursts.max, 4);
        EXPECT_DOUBLE_EQ(bursts.mean.value, 7.0 / 3);
    }
}

TEST(Figures, APathAddsUpItsHopsAndAClassItsFlows) {
    Scenario scenario = by_hand({0, 0, 0, 0});
    scenario.hops[0].delay = std::chrono::milliseconds{10};
    scenario.hops.push_back(
        {"second", BitRate{2'000'000}, QueueSize::packets(1), std::chrono::milliseconds{20}});
    scenario.flows[0].hops = {0, 1};
    scenario.flows.push_back({"cross", trace_traffic(test::trace_of({{0, 500}}), {}), 1, false, 0, {1}});
    const Json result = to_json(run_packet(scenario, {}), "simulate", scenario.describe());

    // The first hop loses one, and the others reach the second after 11, 12 and 13 ms. That sends two, until
    // 15 and 19 ms.
    const Json flow = result["flows"][0];
    EXPECT_EQ(flow["drops"]["overflow"].count(), 2U);
    EXPECT_DOUBLE_EQ(flow["delay"]["mean_s"].number(), 0.037);
    EXPECT_DOUBLE_EQ(flow["wait"]["mean_s"].number(), 0.002);
    EXPECT_DOUBLE_EQ(flow["hops"][0]["wait"]["mean_s"].number(), 0.001);
    EXPECT_DOUBLE_EQ(flow["hops"][1]["wait"]["mean_s"].number(), 0.0015);
    EXPECT_EQ(result["hops"][1]["offered"].count(), 4U);
    EXPECT_EQ(result["hops"][1]["dropped"].count(), 1U);
    EXPECT_DOUBLE_EQ(result["hops"][1]["utilization"].number(), 0.010);
    const Json both = result["classes"][0];
    EXPECT_DOUBLE_EQ(both["delay"]["mean_s"].number(), (0.035 + 0.039 + 0.022) / 3);
    EXPECT_DOUBLE_EQ(both["delay"]["max_s"].number(), 0.039);
    EXPECT_DOUBLE_EQ(both["fairness"].number(), 25.0 / 34);
}

TEST(Figures, HeavyTailsMakeIntervalsUnreliable) {
    const auto with_shape = [](const std::string& shape) {
        return run_packet(test::scenario_of(R"(duration = "200s"
            replications = 4
            [[hop]]
            rate = "1Mbps"
            [[flow]]
            size = "1000B"
            source = { kind = "onoff", peak = "2Mbps", off = "1s", on = { kind = "pareto", mean = "50ms", shape = )" +
                                            shape + " } }"),
                          {});
    };
    EXPECT_EQ(with_shape("5").intervals_reliable, true);
    EXPECT_TRUE(with_shape("5").warnings.empty());
    EXPECT_EQ(with_shape("1.5").intervals_reliable, false);
    EXPECT_NE(with_shape("1.5").warnings.at(0).find("heavy-tailed"), std::string::npos);
}

}  // namespace
}  // namespace tracequeue
