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
[[flow]]
name = "data"
background = true
size = { kind = "exponential", mean = "500B" }
[[flow]]
name = "probe"
source = { kind = "poisson", rate = "200pps" }
size = { kind = "exponential", mean = "500B" }
[[hop]]
name = "link"
rate = "8Mbps"
)";

/// Each engine takes one of these as the background.
const std::array<Overrides, 2> backgrounds{
    {{"flow.data.source={ kind = 'poisson', rate = '1500pps' }"},
     {"flow.data.copies=20",
      "flow.data.source={ kind = 'onoff', peak = '700pps', on = { kind = 'exponential', mean = '20ms' }, off "
      "= { kind = 'exponential', mean = '180ms' } }"}}};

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
        all.find("probe.trace") != std::string::npos || all.find("'tcp'") != std::string::npos) {
        const std::size_t source = text.find("source =");
        text.erase(source, text.find("[[hop]]") - source);
    }
    if (join(overrides).find("rate_trace") != std::string::npos) {
        const std::size_t rate = text.find("rate = \"8Mbps\"");
        text.erase(rate, text.find('\n', rate) - rate);
    }
    return test::scenario_of(text, "", overrides);
}

std::string figures_of(const Engine& engine, const Scenario& scenario) {
    const Json result = to_json(run_engine(engine, scenario), "simulate", scenario.describe());
    return result["flows"].compact() + result["hops"].compact() + result["timeline"].compact() +
           result["worst_flows"].compact();
}

/// Returns whether the engine ran.
bool expect_refusal_or_effect(const Engine& engine, const Scenario& with, const Scenario& without) {
    if (const Unsupported reason = engine.why_not(with)) {
        const std::string error = test::error_of([&] { run_engine(engine, with); });
        EXPECT_NE(error.find(*reason + "; use --engine packet"), std::string::npos) << error;
        return false;
    }
    EXPECT_TRUE(engine.why_not(without) || figures_of(engine, with) != figures_of(engine, without));
    return true;
}

TEST(Features, EveryEngineRefusesEachOrFeelsIt) {
    std::vector<Engine> all(engines().begin(), engines().end());
    all.push_back(solve_engine());
    const std::map<std::string, Trial> known = trials();
    std::map<std::string_view, int> runs;
    for (const std::string& feature : all_features()) {
        ASSERT_TRUE(known.contains(feature)) << "add a trial for " << feature;
        for (const Overrides& background : backgrounds) {
            const Scenario with = scenario_for(known.at(feature), background, true);
            const Scenario without = scenario_for(known.at(feature), background, false);
            std::vector<std::string> others = all_features();
            std::erase(others, feature);
            ASSERT_EQ(unsupported_feature(with, join(others, " ")).value_or(Feature{}).name, feature);
            for (const Engine& engine : all) {
                SCOPED_TRACE(fmt::format("{} on {}", feature, engine.name));
                runs[engine.name] += expect_refusal_or_effect(engine, with, without) ? 1 : 0;
            }
        }
    }
    for (const auto& [engine, count] : runs) {
        EXPECT_GE(count, 3) << engine << " refused nearly everything, so this shows little of it";
    }
}

}  // namespace
}  // namespace tracequeue
