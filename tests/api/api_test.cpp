#include "tracequeue/api.hpp"

#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/process.hpp"

namespace tracequeue::test {
namespace {

const std::string mm1k = R"(
duration = "50s"
[[hop]]
name = "up.link"
rate = "8Mbps"
buffer = "1p"
[[flow]]
name = "data"
source = { kind = "poisson", rate = "1000pps" }
size = { kind = "exponential", mean = "1000B" }
)";

TEST(Api, ACopyChangesAlone) {
    const Experiment two_places = Experiment::from_toml(mm1k);
    Experiment four_places = two_places;
    four_places.set("hop.up.link.buffer", "3p");
    // At a load of 1 every state of M/M/1/K is as likely as any other.
    EXPECT_NEAR(two_places.solve().number("flows.data.loss_probability"), 1.0 / 3, 1e-9);
    EXPECT_NEAR(four_places.solve().number("flows.0.loss_probability"), 1.0 / 5, 1e-9);
    EXPECT_NEAR(four_places.solve().number("hops.up.link.utilization"), 4.0 / 5, 1e-9);
}

TEST(Api, GivesWhatTheProgramGives) {
    const TempFolder folder;
    const std::string path = folder.write("link.toml", mm1k);
    const Findings findings = Experiment::from_file(path).simulate();
    const Json flows = run_json({"simulate", path})["flows"];
    EXPECT_EQ(Json::parse(findings.json(), "json()")["flows"], flows);
    EXPECT_EQ(findings.curve("flows.data.wait.ccdf").back().first,
              flows[0UL]["wait"]["ccdf"].items().back()[0UL].number());
    EXPECT_NE(findings.html().find("Chart.js"), std::string::npos);
    EXPECT_EQ("tracequeue " + version() + "\n", run({"--version"}).out);
}

TEST(Api, ComparesAndAnalyses) {
    EXPECT_LT(Experiment::from_toml(mm1k).compare({"solve"}).number("runs.solve.error.mean_decades"), 0.2);
    const TempFolder folder;
    EXPECT_EQ(analyze_file(folder.write("trace.txt", "0 100\n1 200\n2 300\n")).number("trace.bytes"), 600);
}

TEST(Api, AnAnalysisHasEveryFieldOfTheProgramsWithItsConnections) {
    const std::string capture = project_file("tests/stored/471c144/capture.pcap");
    const Findings findings = analyze_file(capture);
    EXPECT_EQ(findings.number("connections.count"), 2);
    EXPECT_EQ(Json::parse(findings.json(), "json()").set("elapsed_s", 0),
              run_json({"analyze", capture}).set("elapsed_s", 0));
}

TEST(Api, MistakesAreBadInput) {
    const Findings findings = Experiment::from_toml(mm1k).solve();
    EXPECT_FALSE(findings.has("flows.voice"));
    EXPECT_THROW(static_cast<void>(findings.number("flows.voice.offered")), BadInput);
    EXPECT_THROW(static_cast<void>(findings.number("engine")), BadInput);
    EXPECT_THROW(Experiment::from_toml("rate = 5Mbps"), BadInput);
    EXPECT_THROW(static_cast<void>(Experiment::from_toml(mm1k).simulate("warp")), BadInput);
    EXPECT_THROW(static_cast<void>(Experiment::from_toml(mm1k).set("seed", "x").simulate()), BadInput);
}

}  // namespace
}  // namespace tracequeue::test
