#include <algorithm>

#include "tracequeue/engine/comparison.hpp"
#include "tracequeue/markov/solve.hpp"
#include "tracequeue/question/scenario_answer.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/comparison_output.hpp"
#include "tracequeue/report/json/measured.hpp"

namespace tracequeue {
namespace {

std::vector<Engine> candidates() {
    std::vector<Engine> all(engines().begin(), engines().end());
    all.push_back(solve_engine());
    return all;
}

ComparisonPlan plan_of(const Call& call) {
    const std::vector<Engine> all = candidates();
    ComparisonPlan plan;
    plan.must_fit = call.has("--engine");
    for (const Setting& named : call.all("--engine")) {
        plan.engines.push_back(named.entry_of(all));
    }
    if (!plan.must_fit) {
        plan.engines = all;
    }
    if (const Setting* tolerance = call.find("--tolerance");
        tolerance != nullptr && (plan.tolerance = tolerance->number()) <= 0) {
        tolerance->refuse("must be above zero, as in --tolerance 0.2");
    }
    for (const Setting& file : call.all("--measured")) {
        plan.measured.push_back(read_measured(file.text()));
    }
    return plan;
}

Answer ask_compare(const Call& call, Listener& listener) {
    if (call.has("--measured") && call.has("--sweep")) {
        call.get("--measured").refuse("a measurement is of one scenario; leave out --sweep");
    }
    const ComparisonPlan plan = plan_of(call);
    const auto answer = [&](const Scenario& scenario, const RunContext& context) {
        Comparison comparison = compare(scenario, plan, context);
        for (const Result& measured : plan.measured) {
            std::ranges::copy(measured.warnings, std::back_inserter(comparison.warnings));
        }
        return Answer{to_json(comparison, scenario.describe()), to_table(comparison)};
    };
    return answer_scenario(call, listener, {.command = "compare", .answer = answer, .is_timed = true});
}

}  // namespace

Command compare_command() {
    return {
        "compare",
        "Each engine's speed-up and error against the packet engine",
        {"compare video-over-lan.toml", "compare video-over-lan.toml --engine hybrid --measured sink.json"},
        joined({scenario_options(),
                {{"--engine", "NAME", "An engine to compare (default: all that fit)", Option::Use::repeated},
                 {"--measured", "FILE",
                  "A result of sink, measure or replay --round-trip, to hold against the simulation",
                  Option::Use::repeated},
                 {"--tolerance", "DECADES",
                  "Name the fastest engine whose mean error is within this (default: 0.2); exit with 3 if "
                  "--measured is not"},
                 precision_option(),
                 threads_option()},
                sweep_options(),
                link_options()}),
        ask_compare};
}

}  // namespace tracequeue
