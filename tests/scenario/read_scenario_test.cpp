#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/inputs.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/trace/trace_writer.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {
namespace {

Scenario two_hops_with(const std::vector<std::string>& overrides) {
    return test::scenario_of(R"(duration = "10s"
        [[hop]]
        name = "a"
        rate = "1Mbps"
        buffer = "10p"
        [[hop]]
        name = "b"
        rate = "1Mbps"
        delay = "2ms"
        [[flow]]
        name = "f"
        class = 1
        source = { kind = "poisson", rate = "80kbps" }
        size = "100B")",
                             "", overrides);
}

TEST(ReadScenario, FillsInPathsAndTurnsBitRatesIntoPackets) {
    const Scenario scenario = two_hops_with({});
    EXPECT_EQ(scenario.flows[0].hops, (std::vector<std::uint32_t>{0, 1}));
    EXPECT_EQ(source_of<PoissonSource>(*scenario.flows[0].traffic)->rate_pps, 100);
    EXPECT_EQ(scenario.propagation_of(scenario.flows[0]), std::chrono::milliseconds{2});
    EXPECT_EQ(two_hops_with({R"(flow.f.hops=["b", "a"])"}).flows[0].hops, (std::vector<std::uint32_t>{1, 0}));
    EXPECT_EQ(two_hops_with({"flow.f.source.rate=1.5 kpps"}).flows[0].packets_per_second(), 1500);
}

TEST(ReadScenario, DescribesWhatItResolved) {
    const Json inputs = two_hops_with({R"(hop.a.buffer=["5p", "1kB"])", "hop.a.aqm=codel",
                                       "hop.b.scheduler=drr", "hop.b.weights=[1, 2]", "flow.f.size=imix"})
                            .describe();
    EXPECT_EQ(inputs["hops"][0]["class_buffers"].compact(),
              R"([{"buffer_packets":5},{"buffer_bytes":1000}])");
    EXPECT_EQ(inputs["hops"][0]["aqm"]["target_s"].number(), 0.005);
    EXPECT_EQ(inputs["hops"][1]["quantum_bytes"].count(), 1500U);
    EXPECT_NEAR(inputs["flows"][0]["mean_rate_bps"].number(), 80'000, 1e-6);
}

TEST(ReadScenario, NamesTheKeyAndItsRange) {
    const std::string on_off = R"(flow.f.source={kind="onoff", peak="1Mbps", off="1s", on=)";
    const std::vector<std::pair<std::string, std::string>> cases{
        {on_off + R"({kind="pareto", mean="1s", shape=1}})", "must be above 1"},
        {on_off + R"({kind="pareto", mean="1s", min="1s", shape=2}})", "either the mean or the min"},
        {on_off + R"("0s"})", "at least 10ns"},
        {on_off + R"("1s", equivalent_off=1})", "above 1"},
        {R"(flow.f.size={kind="pareto", mean="1kB", shape=0.9})", "must be above 1"},
        {R"(flow.f.size={kind="uniform", min="100B", max="99B"})", "from 100 to"},
        {R"(flow.f.size={kind="mix", sizes=["1B", "2B"], weights=[1]})", "as many weights"},
        {"flow.f.size=0B", "from 1 to"},
        {R"(flow.f.source={kind="mmpp", rate="14pps", scv=10, lag1=0.45})", "at least 0 and below 0.45"},
        {R"(flow.f.source={kind="mmpp", rate="14pps", scv=0.5, lag1=0})", "from 1 to"},
        {R"(flow.f.source={kind="mmpp", rates=["1pps", "2pps"], leave=[1]})", "give 2 numbers"},
        {R"(flow.f.source={kind="mmpp", rates=["0pps", "0pps"], leave=[1, 1]})", "not all zero"},
        {R"(flow.f.source={kind="sessions", sessions_per_s=1, rate="1pps", hurst=1, min_duration="1s"})",
         "above 0.5 and below 1"},
        {R"(flow.f.source={kind="fgn", rate="9pps", deviation="1pps", hurst=0.8, bin="1ns"})",
         "a bin must be at least"},
        {"flow.f.source.rate=50", "50pps"},
        {"flow.f.source.rat=50pps", "nearest known key is \"rate\""},
        {"flow.f.source.kind=pareto", "choose one of cbr, poisson"},
        {"flow.f.trace=lan.pcap", "remove one of them"},
        {"flow.f.offset=start", "steady state"},
        {"flow.f.hops=c", "choose one of a, b"},
        {R"(flow.f.hops=["a", "a"])", "named twice"},
        {"flow.f.hops=[]", "at least one hop"},
        {R"(hop.a.aqm={kind="threshold", start=["3p", "11p"]})", "from 0 to 10p"},
        {R"(hop.a.aqm={kind="threshold", start="1kB"})", "the buffer's unit"},
        {R"(hop.b.aqm={kind="threshold", start="1p"})", "give the hop a buffer"},
        {R"(hop.a.aqm={kind="red", min="5p", max="5p"})", "above min (5p)"},
        {R"(hop.a.aqm={kind="gred", min="5p", max="9p", max_probability=2})", "from 0 to 1"},
        {R"(hop.a.aqm={kind="codel", interval="0s"})", "from 2us to 24h"},
        {R"(hop.a.buffer=["5p"])", "flows of class 1 use this hop"},
        {"hop.a.scheduler=wfq", "\"weights\" is missing"},
        {"hop.a.weights=[1, 0]", "from 1e-06"}};
    for (const auto& entry : cases) {
        const std::string error = test::error_of([&] { two_hops_with({entry.first}); });
        EXPECT_NE(error.find(entry.second), std::string::npos) << entry.first << ": " << error;
    }
}

TEST(ReadScenario, NamesTheLineAndTheKeyInAFile) {
    const std::string error = test::error_of([] {
        test::scenario_of(
            "[[hop]]\nrate = '1M'\n[[flow]]\nsize = '1B'\n[flow.source]\nkind = 'mmpp'\n"
            "rate = '1pps'\nscv = 2\nlag1 = 0.3");
    });
    EXPECT_NE(error.find("test.toml:9: lag1: "), std::string::npos) << error;
}

TEST(ReadScenario, WarnsWhenNoiseIsCutOffAtZero) {
    const std::string fgn = R"(flow.f.source={kind="fgn", rate="100pps", hurst=0.8, bin="1s", deviation=)";
    EXPECT_TRUE(two_hops_with({fgn + R"("30pps"})"}).warnings.empty());
    EXPECT_NE(two_hops_with({fgn + R"("100pps"})"}).warnings.at(0).find("16% of its bins"),
              std::string::npos);
}

TEST(ReadScenario, PartsOfOneTraceKeepTheirTiming) {
    const test::TempFolder folder;
    TraceWriter writer(folder.path("two.pcap"), TraceFormat::pcap);
    for (const int second : {1, 2, 3, 7, 9}) {
        writer.add(std::chrono::seconds{second}, 100, {static_cast<std::uint16_t>(second)});
    }
    writer.commit();
    const Scenario scenario = test::scenario_of(
        "[[hop]]\nrate = '1M'\n[[flow]]\ntrace = 'two.pcap'\nfilter = 'dst port 2 or 3'\n"
        "[[flow]]\ntrace = 'two.pcap'\nfilter = 'dst port 7 or 9'",
        folder.path());
    Merge merge(scenario.feeds(scenario.flows, 0));
    std::vector<double> seconds;
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        for (const Arrival arrival : *arrivals) {
            seconds.push_back(to_seconds(arrival.time));
        }
    }
    EXPECT_EQ(seconds, (std::vector<double>{0, 1, 5, 7}));
}

TEST(Stability, RefusesOnlyWhatMustGrowWithoutBound) {
    const auto error_with = [](std::vector<std::string> overrides) {
        overrides.emplace_back("flow.f.source.rate=2Mbps");
        return test::error_of([&] { check_stability(two_hops_with(overrides)); });
    };
    EXPECT_EQ(error_with({}), "no error");
    EXPECT_NE(error_with({"flow.f.hops=b"}).find("hop \"b\" is offered 2 Mbit/s"), std::string::npos);
    EXPECT_NE(error_with({R"(hop.a.buffer=["5p", "unlimited"])"}).find("hop \"a\""), std::string::npos);
}

}  // namespace
}  // namespace tracequeue
