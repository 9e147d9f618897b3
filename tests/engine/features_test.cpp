#include "tracequeue/scenario/features.hpp"

#include <map>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/inputs.hpp"
#include "tracequeue/markov/solve.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

using Overrides = std::vector<std::string>;

/// Changes to the scenario below: those in `setting` let the feature matter, and those in `with` add it.
struct Trial {
    Overrides with;
    Overrides setting{};
    std::string more_hops{};
};

constexpr std::string_view two_flows = R"(duration = "4s"
precision = "25%"
[[flow]]
name = "data"
background = true
[[flow]]
name = "probe"
source = { kind = "poisson", rate = "200pps" }
size = { kind = "exponential", mean = "500B" }
[[hop]]
name = "link"
rate = "8Mbps"
)";

/// Each engine has the first of these that it takes as the background.
const std::vector<Overrides> backgrounds{
    {"flow.data.source={ kind = 'poisson', rate = '1500pps' }",
     "flow.data.size={ kind = 'exponential', mean = '500B' }"},
    {"flow.data.copies=20", "flow.data.size={ kind = 'exponential', mean = '500B' }",
     "flow.data.source={ kind = 'onoff', peak = '700pps', on = { kind = 'exponential', mean = '20ms' }, "
     "off = { kind = 'exponential', mean = '180ms' } }"},
    {"flow.data.copies=4", "flow.data.source={ kind = 'tcp', rtt = '10ms', window = '15kB' }"}};

std::map<std::string, Trial> trials() {
    const std::string second_hop = "[[hop]]\nname = 'next'\nrate = '9Mbps'\n";
    std::map<std::string, Trial> all{
        {"path",
         {{"flow.probe.hops=['link', 'next']"},
          {"flow.data.hops=['link']", "flow.probe.hops=['link']"},
          second_hop}},
        {"background-path", {{"flow.data.hops=['link', 'next']"}, {"flow.data.hops=['link']"}, second_hop}},
        {"buffer", {{"hop.link.buffer=3p"}}},
        {"delay", {{"hop.link.delay=1ms"}}},
        {"copies", {{"flow.probe.copies=2"}}},
        {"fifo-class-buffers", {{"hop.link.buffer=['3p', '1p']"}, {"flow.probe.class=1"}}},
        {"class-buffers", {{"hop.link.buffer=['3p', '1p']"}, {"hop.link.scheduler=priority"}}},
        {"tcp", {{"flow.probe.source={ kind = 'tcp', rtt = '10ms', window = '5kB' }"}}},
        {"return-path",
         {{"flow.probe.return_hops=['next']"},
          {"flow.data.hops=['link']", "flow.probe.hops=['link']",
           "flow.probe.source={ kind = 'tcp', rtt = '10ms', window = '5kB' }"},
          second_hop}},
        {"timeline", {{"timeline=1s"}}},
        {"worst-flows", {{"worst_flows=3"}}},
        {"link.rate_trace",
         {{"hop.link.rate_trace=" + test::project_file("traces/cellular.txt")}, {"hop.link.buffer=50p"}}},
        {"link.overhead", {{"hop.link.overhead=24B"}}},
        {"link.framing", {{"hop.link.framing=ptm"}}},
        {"link.cake", {{"hop.link.queue=cake"}}},
        {"link.leaves", {{"hop.link.leaves=[{ buffer = '3p' }]"}}},
        {"link.htb-tree",
         {{"hop.link.parents=none"}, {"hop.link.scheduler=htb", "hop.link.rates=['7.5Mbps']"}}},
        {"link.jitter", {{"hop.link.jitter=1ms"}, {"hop.link.delay=2ms"}}},
        {"link.reorder", {{"hop.link.reorder=0.1"}, {"hop.link.delay=2ms"}}},
        {"link.duplicate", {{"hop.link.duplicate=0.05"}}},
        {"link.corrupt", {{"hop.link.corrupt=0.1"}}},
        {"link.limit", {{"hop.link.limit=3p"}}},
        {"link.delay_trace", {{"hop.link.delay_trace=" + test::project_file("traces/handovers.txt")}}},
        {"link.shaper", {{"hop.link.shaper={ rate = '7.5Mbps', burst = '3kB' }"}}},
        {"link.class-shapers", {{"hop.link.shaper=[{ rate = '7.5Mbps', burst = '3kB' }]"}}},
        {"link.ceilings",
         {{"hop.link.scheduler=htb", "hop.link.rates=['7Mbps']", "hop.link.ceilings=['7.5Mbps']"}}},
        {"link.flow_queues", {{"hop.link.flow_queues=true"}, {"hop.link.scheduler=priority"}}},
        {"link.priority_classes",
         {{"hop.link.priority_classes=1"},
          {"hop.link.scheduler=drr", "hop.link.weights=[1, 1]", "flow.data.class=1"}}},
        {"trace", {{"flow.probe.trace=" + test::project_file("traces/video.txt")}}}};
    for (const AqmKind& kind : aqm_kinds().subspan(1)) {
        all[fmt::format("aqm.{}", kind.name)] = {
            {fmt::format("hop.link.aqm={{ kind = '{}', {} }}", kind.name, kind.example)},
            {"hop.link.buffer=9p"}};
    }
    for (const SchedulerKind& kind : scheduler_kinds().subspan(1)) {
        Trial& trial = all[fmt::format("scheduler.{}", kind.name)] = {
            {fmt::format("hop.link.scheduler={}", kind.name)}, {"flow.data.class=1"}};
        for (const std::string_view line : split(kind.example, '\n')) {
            if (!line.empty()) {
                trial.with.push_back(fmt::format("hop.link.{}", line));
            }
        }
    }
    for (const FilterKind& kind : filter_kinds()) {
        all[fmt::format("link.{}", kind.name)] = {{fmt::format("hop.link.{}={}", kind.name, kind.example)}};
    }
    for (const SourceKind& kind : source_kinds()) {
        all[fmt::format("source.{}", kind.name)] = {
            {fmt::format("flow.probe.source={{ kind = '{}', {} }}", kind.name, kind.example)}};
    }
    return all;
}

Scenario scenario_for(const Trial& trial, Overrides overrides, bool with_feature) {
    std::string text = std::string(two_flows) + trial.more_hops;
    overrides.insert(overrides.end(), trial.setting.begin(), trial.setting.end());
    if (with_feature) {
        overrides.insert(overrides.end(), trial.with.begin(), trial.with.end());
    }
    // A trace or TCP takes the place of the probe's source and size.
    if (const std::string all = join(overrides);
        all.find("probe.trace") != std::string::npos ||
        all.find("probe.source={ kind = 'tcp'") != std::string::npos) {
        const std::size_t source = text.find("source =");
        text.erase(source, text.find("[[hop]]") - source);
    }
    if (join(overrides).find("rate_trace") != std::string::npos) {
        const std::size_t rate = text.find("rate = \"8Mbps\"");
        text.erase(rate, text.find('\n', rate) - rate);
    }
    return test::scenario_of(text, "", overrides);
}

/// Without the self-check, which would take most of the time.
std::string figures_of(const Engine& engine, const Scenario& scenario) {
    const Json result = to_json(engine.run(scenario, {}), "simulate", scenario.describe());
    return result["flows"].compact() + result["hops"].compact() + result["timeline"].compact() +
           result["worst_flows"].compact();
}

std::vector<Engine> all_engines() {
    std::vector<Engine> all(engines().begin(), engines().end());
    // It needs hundreds of copies of a capture, and is the packet engine on a shorter run.
    std::erase_if(all, [](const Engine& engine) { return engine.name == "crowd"; });
    all.push_back(solve_engine());
    return all;
}

TEST(Features, EachHasATrialThatUsesIt) {
    const std::map<std::string, Trial> known = trials();
    for (const std::string& feature : all_features()) {
        ASSERT_TRUE(known.contains(feature)) << "add a trial for " << feature;
        std::vector<std::string> others = all_features();
        std::erase(others, feature);
        const Scenario with = scenario_for(known.at(feature), backgrounds.front(), true);
        EXPECT_EQ(unsupported_feature(with, join(others, " ")).value_or(Feature{}).name, feature);
    }
}

class EachEngine : public testing::TestWithParam<std::size_t> {};

TEST_P(EachEngine, RefusesEachFeatureOrFeelsIt) {
    const Engine engine = all_engines()[GetParam()];
    const auto background = std::ranges::find_if(
        backgrounds, [&](const Overrides& one) { return !engine.why_not(scenario_for({}, one, false)); });
    ASSERT_NE(background, backgrounds.end()) << "add a background for " << engine.name;
    // Most trials start from the same scenario.
    std::map<std::string, std::string> figures_without;
    int runs = 0;
    for (const auto& [feature, trial] : trials()) {
        SCOPED_TRACE(fmt::format("{} on {}", feature, engine.name));
        const Scenario with = scenario_for(trial, *background, true);
        if (const Unsupported reason = engine.why_not(with)) {
            const std::string error = test::error_of([&] { run_engine(engine, with); });
            EXPECT_NE(error.find(*reason + "; use --engine packet"), std::string::npos) << error;
            continue;
        }
        ++runs;
        if (const Scenario without = scenario_for(trial, *background, false); !engine.why_not(without)) {
            std::string& figures = figures_without[without.describe().compact()];
            figures = figures.empty() ? figures_of(engine, without) : figures;
            EXPECT_TRUE(figures_of(engine, with) != figures);
        }
    }
    EXPECT_GE(runs, 3) << engine.name << " refused nearly everything, so this shows little of it";
}

INSTANTIATE_TEST_SUITE_P(Features, EachEngine, testing::Range(std::size_t{0}, all_engines().size()));

}  // namespace
}  // namespace tracequeue
