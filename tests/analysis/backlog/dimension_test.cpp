#include "tracequeue/analysis/backlog/dimension.hpp"

#include <cmath>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "analysis/backlog/md1.hpp"
#include "support/inputs.hpp"
#include "support/process.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue::test {
namespace {

/// 1 Mbit/s.
std::shared_ptr<const Trace> megabit_trace() {
    return poisson_trace(100'000, 125, 1000);
}

TEST(Dimension, EachUnknownAgreesWithTheMD1Queue) {
    const auto trace = megabit_trace();
    const BitRate rate(100'000'000);
    for (const Sizing& question :
         {Sizing{{}, rate, 8000, 1e-3}, Sizing{60, {}, 8000, 1e-3}, Sizing{60, rate, {}, 1e-3},
          Sizing{60, rate, 8000, {}}, Sizing{1, {}, 8000, 1e-2}}) {
        const Dimensioning answer = dimension(trace, question);
        EXPECT_NEAR(std::log10(md1_above(answer.load, answer.buffer_bytes / 1000) / answer.probability), 0,
                    0.3);
        EXPECT_LE(answer.achieved_probability, answer.probability);
        EXPECT_EQ(answer.warnings, Warnings{});
    }
}

TEST(Dimension, AnswersAreTheLeastAndTheMost) {
    const auto trace = poisson_trace(10'000, 125, 1000);
    const BitRate rate = dimension(trace, {30, {}, 8000, 1e-4}).rate;
    EXPECT_GT(dimension(trace, {30, BitRate(rate.bps() - 10'000), 8000, {}}).probability, 1e-4);
    EXPECT_EQ(dimension(trace, {{}, rate, 8000, 1e-4}).copies, 30U);
    EXPECT_NEAR(dimension(trace, {30, rate, {}, 1e-4}).buffer_bytes, 8000, 20);
    EXPECT_EQ(dimension(trace, {1, rate, {}, 0.5}).buffer_bytes, 0);
    EXPECT_EQ(dimension(trace, {{}, BitRate(1000), 8000, 1e-4}).copies, 0U);
    EXPECT_NE(error_of([&] {
                  dimension(trace, {300, rate, 8000, {}});
              }).find("give a rate above"),
              std::string::npos);
}

TEST(Dimension, PoissonKindsTradeInProportionToTheirRates) {
    const Dimensioning answer = admissible_region(megabit_trace(), poisson_trace(100'000, 250, 1000, 2),
                                                  {{}, BitRate(100'000'000), 8000, 1e-3});
    ASSERT_EQ(answer.region.size(), 21U);
    EXPECT_EQ(answer.region.front().first, 0U);
    EXPECT_EQ(answer.region.back().first, answer.copies);
    for (const auto& [first, second] : answer.region) {
        EXPECT_NEAR(static_cast<double>(first + 2 * second), static_cast<double>(answer.copies), 2);
    }
}

TEST(Dimension, SaysWhenOneBurstDecides) {
    std::vector<std::pair<std::int64_t, std::uint32_t>> packets;
    for (std::int64_t i = 0; i < 1000; ++i) {
        packets.emplace_back(i * 1'000'000, i == 500 ? 100'000 : 100);
    }
    for (const std::uint64_t copies : {1U, 10U}) {
        const Dimensioning answer = dimension(trace_of(packets), {copies, BitRate(100'000'000), {}, 1e-4});
        EXPECT_TRUE(answer.rests_on_few_windows);
        EXPECT_EQ(answer.warnings.size(), 1U);
    }
}

TEST(Dimension, SaysWhenOnlyTheTracesEndBoundsTheBacklog) {
    for (const std::uint64_t copies : {1U, 10U}) {
        const Dimensioning answer = dimension(poisson_trace(1000, 125, 1000), {copies, {}, 1e10, 1e-3});
        EXPECT_GT(answer.load, 0.99);
        EXPECT_TRUE(answer.rests_on_few_windows) << copies << " copies";
        EXPECT_NE(join(answer.warnings).find("too short for its own busy periods"), std::string::npos);
    }
}

TEST(Dimension, RecommendationsHoldPacketByPacket) {
    SKIP_WITHOUT_TEST_DATA();
    const std::string trace = test_data("BC-pAug89-first100k.TL");
    for (const auto& [flag, value] : {std::pair("--buffer", "20kB"), std::pair("--rate", "100Mbps")}) {
        const Json answer =
            run_json({"dimension", trace, "--copies", "25", "--probability", "1e-3", flag, value});
        const Json simulated = run_json({"overflow", trace, "--copies", "25", "--method", "packet", "--rate",
                                         fmt::format("{}bps", answer["rate_bps"].count())});
        Tail tail;
        for (const Json& point : simulated["curves"].items().at(0)["ccdf"].items()) {
            tail.points.push_back({point.items().at(0).number(), point.items().at(1).number()});
        }
        EXPECT_NEAR(std::log10(tail.at(answer["buffer_bytes"].number())), -3, 0.3);
    }
}

TEST(Dimension, WrongQuestionsAreRefused) {
    const std::vector<std::pair<std::vector<std::string>, std::string>> cases{
        {{"--rate=1M", "--buffer=1kB"}, "add --copies 1"},
        {{"--rate=1M", "--buffer=1kB", "--copies=1", "--probability=0.1"}, "give three"},
        {{"--rate=1M", "--buffer=1kB", "--probability=1"}, "like 1e-3"},
        {{"-", "--rate=1M", "--buffer=1kB", "--copies=2"}, "the copies are the answer"}};
    for (auto [words, message] : cases) {
        words.insert(words.begin(), {"dimension", "-"});
        const Outcome outcome = run(words, "0 100\n1 100\n");
        EXPECT_EQ(outcome.status, 2);
        EXPECT_NE(outcome.err.find(message), std::string::npos) << outcome.err;
    }
}

}  // namespace
}  // namespace tracequeue::test
