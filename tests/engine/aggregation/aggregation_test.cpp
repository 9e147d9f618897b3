#include <boost/random/poisson_distribution.hpp>
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/engine/aggregation/batch_queue.hpp"
#include "tracequeue/engine/aggregation/equivalent_source.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

/// Ariffin's sources with a slot of one second.
Json thesis_parameters(int sources, double on, int link, double ton, const std::string& more = "") {
    const Scenario scenario = test::scenario_of(fmt::format(R"([[hop]]
rate = "{}kbps"
[[flow]]
background = true
copies = {}
size = "125B"
source = {{ kind = "onoff", peak = "1pps", ton = "{}s", on = {{ kind = "pareto", mean = "{}s", shape = {} }}, off = {{ kind = "exponential", mean = "10s" }} }}
{})",
                                                            link, sources, ton, on, on / (on - 1), more));
    return published_source(hop_models_of(scenario).front(), Aggregation::eta).parameters;
}

TEST(PublishedAggregation, HasTheParametersOfTable5_2) {
    struct Row {
        int sources;
        double ton, ron, toff, batch, toff2;
    };
    for (const Row& row :
         {Row{16, 1.9218, 9.3149, 2.0658, 2.5270, 0.5628}, Row{18, 2.4844, 9.4314, 2.1551, 3.5562, 0.7042},
          Row{20, 3.3764, 9.5627, 2.3774, 5.2763, 0.9403}}) {
        const Json found = thesis_parameters(row.sources, 3.9, 8, row.ton);
        EXPECT_NEAR(found["ron_pps"].number(), row.ron, 1e-4);
        EXPECT_NEAR(found["toff_s"].number(), row.toff, 1e-3);
        EXPECT_NEAR(found["batch_packets"].number(), row.batch, 2e-4);
        EXPECT_NEAR(found["toff2_s"].number(), row.toff2, 2e-4);
        EXPECT_NEAR(found["shape"].number(), row.batch / (row.batch - 1), 1e-3);
    }
}

TEST(PublishedAggregation, HasTheRatesOfTables6_1And6_2) {
    EXPECT_NEAR(thesis_parameters(4, 3.1, 2, 3)["ron_pps"].number(), 3.0719, 1e-4);
    EXPECT_NEAR(thesis_parameters(4, 3.5, 2, 3)["ron_pps"].number(), 3.0805, 1e-4);
    EXPECT_NEAR(thesis_parameters(4, 3.9, 2, 3)["ron_pps"].number(), 3.0888, 1e-4);
    EXPECT_NEAR(thesis_parameters(6, 3.1, 3, 3)["ron_pps"].number(), 4.1210, 1e-4);
    EXPECT_NEAR(thesis_parameters(6, 3.3, 3, 3)["ron_pps"].number(), 4.1286, 1e-4);
}

TEST(PublishedAggregation, GivesTheForegroundItsShareAsInTable7_1) {
    const Json found = thesis_parameters(
        9, 5, 9, 2.5954, "[[flow]]\nsize = \"125B\"\nsource = { kind = \"poisson\", rate = \"1.5pps\" }");
    EXPECT_NEAR(found["capacity_pps"].number(), 6, 1e-6);
    EXPECT_NEAR(found["ron_pps"].number(), 7.1227, 1e-4);
    EXPECT_NEAR(found["toff2_s"].number(), 0.9713, 1e-4);
}

TEST(LowPriorityWait, MatchesASimulationSlotBySlot) {
    const BatchQueue batches{0.4, 2.2, 2.2 / 1.2};
    constexpr double high_load = 0.2;
    constexpr std::size_t slots = 2'000'000;
    Random random(1);
    std::vector<int> high(slots + 1000);
    std::ranges::generate(high, [&] { return boost::random::poisson_distribution<int>(high_load)(random); });
    std::vector<double> seen(30);
    std::int64_t work = 0;
    for (std::size_t slot = 0; slot < slots; ++slot) {
        // A batch that came now would wait for this work, and for the high priority of every slot meanwhile.
        std::size_t waited = 0;
        for (std::int64_t ahead = work + high[slot]; ahead > 0 && waited < seen.size();
             ahead += high[slot + waited] - 1) {
            ++waited;
        }
        if (waited < seen.size()) {
            seen[waited] += 1.0 / slots;
        }
        const bool has_batch = random.uniform() < batches.load / batches.mean_batch;
        const std::int64_t batch =
            has_batch ? std::llround(std::exp(draw_exponential(random) / batches.shape)) : 0;
        work = std::max<std::int64_t>(0, work + high[slot] + batch - 1);
    }
    const std::vector<double> computed = low_priority_wait(batches, high_load, 200);
    for (std::size_t wait = 0; wait < seen.size(); ++wait) {
        EXPECT_NEAR(computed[wait] / seen[wait], 1, wait < 5 ? 0.02 : 0.1) << wait;
    }
}

TEST(BatchQueue, OfNearlyEqualBatchesIsMD1) {
    const Tail tail = BatchQueue{0.5, 1, 500}.backlog(3);
    EXPECT_NEAR(tail.at(1), 1 - 0.5 * std::exp(0.5), 0.004);
    EXPECT_NEAR(tail.at(2), 1 - 0.5 * (std::exp(1) - 0.5 * std::exp(0.5)), 0.002);
}

TEST(BatchQueue, OfHeavyBatchesFallsAsTheirRest) {
    const BatchQueue queue{0.3, 3, 1.5};
    const double asymptote = 0.3 / 0.7 * std::pow(queue.least_batch() / 1e5, 0.5) / 1.5;
    EXPECT_NEAR(queue.backlog(1e5).at(1e5) / asymptote, 1, 0.03);
}

TEST(BatchQueue, IsFoundAgainFromItsTail) {
    const Tail truth = BatchQueue{0.1, 40, 2.4}.backlog(3000);
    std::vector<TailPoint> points;
    for (const double x : {3, 10, 30, 100, 300, 1000, 3000}) {
        points.push_back({x, truth.at(x)});
    }
    const Tail fitted = fit_batch_queue(points, {}, std::nullopt).backlog(3000);
    for (const TailPoint& point : points) {
        EXPECT_NEAR(std::log10(fitted.at(point.x) / point.p), 0, 0.05) << point.x;
    }
}

TEST(EquivalentOnOff, HasTheExcerptsNumbersAndTheSameRate) {
    const Scenario web = test::scenario_of(R"(duration = "1s"
[[hop]]
rate = "10Mbps"
[[flow]]
background = true
copies = 1000
size = "125B"
source = { kind = "onoff", peak = "10pps", equivalent_off = 100, on = { kind = "pareto", mean = "1.5s", shape = 1.5 }, off = { kind = "exponential", mean = "30s" } }
)");
    const Json fewer = engine_named("equivalent-onoff").run(web, {}).parameters["flows"].items().at(0);
    EXPECT_NEAR(fewer["a_agg"].number(), 17.5, 1e-9);
    EXPECT_EQ(fewer["copies"].count(), 57U);
    EXPECT_NEAR(57 * 1.5 / (1.5 + fewer["off_s"].number()), 1000 * 1.5 / (1.5 + 30), 1e-9);
}

}  // namespace
}  // namespace tracequeue
