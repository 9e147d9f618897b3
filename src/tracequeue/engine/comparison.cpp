#include "tracequeue/engine/comparison.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/stability.hpp"

namespace tracequeue {
namespace {

using Names = std::vector<std::string>;

std::vector<FlowResult> flows_named(const Result& result, const Names& names) {
    std::vector<FlowResult> flows;
    std::ranges::copy_if(result.flows, std::back_inserter(flows),
                         [&](const FlowResult& flow) { return std::ranges::count(names, flow.name) > 0; });
    return flows;
}

ComparedRun summary_of(Result result, const Names& foreground) {
    ComparedRun run{std::move(result)};
    if (foreground.empty()) {
        run.quantity = run.result.hops.empty() ? Distribution{} : run.result.hops.front().backlog;
        return run;
    }
    const std::vector<FlowResult> flows = flows_named(run.result, foreground);
    run.quantity = pooled_wait(flows);
    double offered = 0;
    for (const FlowResult& flow : flows) {
        offered += static_cast<double>(flow.offered);
        run.loss_probability += static_cast<double>(flow.offered) * flow.loss_probability.value;
    }
    run.loss_probability /= std::max(offered, 1.0);
    return run;
}

ReferenceTail reference_tail_of(const ComparedRun& reference, const Names& foreground,
                                const Scenario& scenario) {
    double samples = foreground.empty() ? packets_in(scenario) : 0;
    for (const FlowResult& flow : flows_named(reference.result, foreground)) {
        samples += static_cast<double>(flow.delivered);
    }
    return {reference.quantity, samples};
}

/// The flows by which a measurement is judged: its foreground flows, or failing that all that it shares with
/// the scenario. One flow on either side is the same flow, whatever its name.
Names match_flows(Result& measured, const Scenario& scenario) {
    const std::vector<Flow> foreground = scenario.foreground();
    Names known;
    Names names;
    for (const std::vector<Flow>& flows : {foreground, scenario.background()}) {
        const bool is_settled = !names.empty();
        for (const Flow& flow : flows) {
            known.push_back(quote(flow.name));
            if (!is_settled && !flows_named(measured, {flow.name}).empty()) {
                names.push_back(flow.name);
            }
        }
    }
    if (names.empty() && measured.flows.size() == 1 && foreground.size() == 1) {
        return {measured.flows.front().name = foreground.front().name};
    }
    // `measure` pools all packets, and so stands for the whole foreground.
    if (names.empty() && measured.flows.size() == 1 && measured.flows.front().name == "all") {
        std::ranges::transform(foreground, std::back_inserter(names), &Flow::name);
        measured.flows.front().name = names.empty() ? "" : names.front();
    }
    if (names.empty()) {
        throw InputError("--measured",
                         fmt::format("it has none of the scenario's flows ({}); replay that scenario, so "
                                     "that the names agree",
                                     join(known)));
    }
    return names;
}

void warn_about_the_reference(Comparison& comparison) {
    const std::optional<Fidelity>& own = comparison.runs.front().error;
    if (!own || own->noisy_levels == own->points.size()) {
        comparison.warnings.emplace_back(
            "the packet engine saw too little queueing to measure an error by; raise the load, the duration "
            "or the "
            "replications");
    } else if (comparison.spread && comparison.spread->mean_decades > comparison.tolerance / 2) {
        comparison.warnings.push_back(
            fmt::format("the packet engine's own tail is uncertain by {:.2f} decades, so smaller errors are "
                        "noise; raise the "
                        "duration or the replications",
                        comparison.spread->mean_decades));
    }
}

void choose_fastest(Comparison& comparison) {
    double best = 0;
    for (const ComparedRun& run : comparison.runs) {
        // An engine that ran every packet is the packet engine, and faster only by chance.
        if (run.result.parameters["sampling"]["exact_because"].is_null() && run.error &&
            run.error->noisy_levels < run.error->points.size() &&
            run.error->mean_decades <= comparison.tolerance && run.speedup.value_or(0) > best) {
            best = *run.speedup;
            comparison.fastest = run.result.engine;
        }
    }
}

/// The user has taken it.
std::string_view without_advice_to_compare(std::string_view warning) {
    if (warning.ends_with(" with compare")) {
        const std::size_t check = warning.rfind("check ");
        warning = warning.substr(0, warning.find_last_of(";,", check));
    }
    return warning;
}

bool has_finite_buffer(const Scenario& scenario) {
    return !scenario.hops.front().buffer.is_unlimited() || !scenario.hops.front().shares_buffer();
}

Result run_or_say_why(const Engine& engine, const Scenario& scenario, const RunContext& context,
                      bool must_fit) {
    try {
        return run_engine(engine, scenario, context, false);
    } catch (const EngineGaveUp& failure) {
        if (must_fit) {
            throw;
        }
        Result none;
        none.parameters = Json::object({{"chosen_because", failure.reason}});
        return none;
    }
}

}  // namespace

Comparison compare(const Scenario& scenario, const ComparisonPlan& plan, const RunContext& context) {
    const Stopwatch stopwatch;
    check_stability(scenario);
    Comparison comparison;
    comparison.tolerance = plan.tolerance;
    std::vector<Engine> chosen{engines().front()};
    for (const Engine& engine : plan.engines) {
        if (const Unsupported reason = engine.why_not(scenario); reason && !plan.must_fit) {
            comparison.skipped.push_back({std::string(engine.name), *reason});
        } else if (engine.name == "tilted" && !plan.must_fit && !has_finite_buffer(scenario)) {
            comparison.skipped.push_back(
                {std::string(engine.name), "it is for buffers that fill, and none can"});
        } else if (std::ranges::count(chosen, engine.name, &Engine::name) == 0) {
            require_fit(engine, scenario);
            chosen.push_back(engine);
        }
    }
    std::vector<Result> measured = plan.measured;
    std::vector<Names> measured_flows;
    measured_flows.reserve(measured.size());
    for (Result& result : measured) {
        measured_flows.push_back(match_flows(result, scenario));
    }

    Names foreground;
    std::ranges::transform(scenario.foreground(), std::back_inserter(foreground), &Flow::name);
    comparison.is_of_wait = !foreground.empty();
    comparison.warnings = scenario.warnings;
    for (const Engine& engine : chosen) {
        Result result = run_or_say_why(engine, scenario, context, plan.must_fit);
        if (result.engine.empty()) {
            comparison.skipped.push_back(
                {std::string(engine.name), result.parameters["chosen_because"].text()});
            continue;
        }
        comparison.runs.push_back(summary_of(std::move(result), foreground));
        for (const std::string& warning : comparison.runs.back().result.warnings) {
            if (std::ranges::count(scenario.warnings, warning) == 0) {
                comparison.warnings.push_back(
                    fmt::format("{}: {}", engine.name, without_advice_to_compare(warning)));
            }
        }
    }
    const Result reference = comparison.runs.front().result;
    const ReferenceTail reference_tail = reference_tail_of(comparison.runs.front(), foreground, scenario);
    comparison.spread = reference_tail.spread();
    for (ComparedRun& run : comparison.runs) {
        run.speedup = reference.elapsed_s / run.result.elapsed_s;
        run.event_ratio = static_cast<double>(run.result.events) /
                          static_cast<double>(std::max<std::uint64_t>(reference.events, 1));
        run.error = reference_tail.measure(run.quantity.tail);
    }
    for (std::size_t i = 0; i < measured.size(); ++i) {
        const Names& names = measured_flows[i];
        ComparedRun& run = comparison.runs.emplace_back(summary_of(measured[i], names));
        run.error =
            reference_tail_of(summary_of(reference, names), names, scenario).measure(run.quantity.tail);
        if (names != foreground) {
            comparison.warnings.push_back(
                fmt::format("the measurement is compared on these flows alone: {}", printable(join(names))));
        }
    }
    warn_about_the_reference(comparison);
    choose_fastest(comparison);
    comparison.elapsed_s = stopwatch.seconds();
    return comparison;
}

}  // namespace tracequeue
