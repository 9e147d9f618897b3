#include "tracequeue/engine/engine.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/short_trace.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/engine/phase_lock.hpp"
#include "tracequeue/engine/sampled/self_check.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/result/unreliable.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

std::string engines_that_fit(const Scenario& scenario) {
    std::vector<std::string> names;
    for (const Engine& engine : engines()) {
        if (!engine.why_not(scenario)) {
            names.emplace_back(engine.name);
        }
    }
    return join(names, " or ");
}

void warn_of_short_traces(const Scenario& scenario, Result& result) {
    for (std::uint32_t hop = 0; hop < result.hops.size(); ++hop) {
        const std::vector<Flow> flows = scenario.flows_through(hop);
        const auto largest = std::ranges::max_element(flows, {}, &Flow::bytes_per_second);
        if (largest != flows.end() && largest->traffic->trace() && !largest->traffic->end()) {
            warn_of_short_trace(
                *largest->traffic->trace(), result.hops[hop].backlog.tail.level_exceeded_with(1e-3),
                scenario.hops[hop].sustained_rate().bytes_per_ns() - bytes_per_ns_of(flows), result.warnings);
        }
    }
}

void flag_unreliable_figures(const Scenario& scenario, const Engine& engine, Result& result) {
    const auto is_lossless = [&](const Flow& flow) {
        return std::ranges::all_of(
            flow.hops, [&](std::uint32_t hop) { return !scenario.hops[hop].may_drop(flow.traffic_class); });
    };
    for (const std::string_view field : split(engine.unreliable, ' ')) {
        // Where nothing can be lost, no loss is the right answer.
        if (!field.empty() &&
            !(field.starts_with("loss") && std::ranges::all_of(scenario.flows, is_lossless))) {
            mark_unreliable(result, field);
        }
    }
}

/// An engine from outside the table, such as `solve`, answers for itself.
void judge_result(const Scenario& scenario, Result& result) {
    const auto engine = std::ranges::find(engines(), result.engine, &Engine::name);
    if (engine == engines().begin() || engine == engines().end()) {
        return;
    }
    flag_unreliable_figures(scenario, *engine, result);
    // Both checks below take the traffic as given, so an engine for TCP makes its own.
    if (scenario.has_tcp()) {
        return;
    }
    warn_of_short_traces(scenario, result);
    const Engine& sampled = engine_named("sampled");
    if (engine->name == sampled.name) {
        return;
    }
    if (const Unsupported lock = phase_lock_in(scenario)) {
        result.warnings.push_back(
            *lock +
            ": this answer is the mean over all phases, and any one run keeps those that it begins with");
    } else if (!engine->tells_own_error && !sampled.why_not(scenario)) {
        self_check(scenario, result);
    }
}

bool takes_as_captured(const Engine& engine, const Scenario& scenario) {
    return !is_listed("tcp", engine.features) && has_divided_capture(scenario);
}

Result run_directly(const Engine& engine, const Scenario& scenario, const RunContext& context) {
    check_stability(scenario);
    require_fit(engine, scenario);
    Result result = engine.run(scenario, context);
    result.engine = result.engine.empty() ? engine.name : result.engine;
    if (!context.is_helper()) {
        judge_result(scenario, result);
    }
    return result;
}

Result with_reason(Result result, const std::string& reason) {
    result.parameters = Json::object({{"chosen_because", reason}}).merge(result.parameters);
    return result;
}

/// Ranks could come to different ends here, so each works alone.
Result run_as_captured(const Engine& engine, const Scenario& scenario, const RunContext& context,
                       bool hands_over) {
    const Engine& packet = engines().front();
    AnswerAsCaptured answer = answer_as_captured(scenario, [&](const Scenario& part) {
        const bool is_unfit_return = !part.flows.front().returns_for.empty() && engine.why_not(part);
        return run_directly(is_unfit_return ? packet : engine, part, {context.progress});
    });
    if (!answer.harm) {
        return std::move(answer.result);
    }
    return with_reason(hands_over ? run_directly(packet, scenario, {context.progress}) : Result{},
                       fmt::format("{} sends a capture as it is, and then {}, so its senders would slow down",
                                   engine.name, *answer.harm));
}

Result run_any(const Engine& engine, const Scenario& scenario, const RunContext& context, bool hands_over) {
    return takes_as_captured(engine, scenario) ? run_as_captured(engine, scenario, context, hands_over)
                                               : run_directly(engine, scenario, context);
}

/// If the choice turns out wrong, `sampled` answers, and runs every packet where it must.
Result run_choice(const Scenario& scenario, const RunContext& context, bool hands_over) {
    check_stability(scenario);
    auto [chosen, reason] = choose_engine(scenario);
    try {
        Result result = run_any(chosen, scenario, context, hands_over);
        if (scenario.has_tcp() || result.parameters["self_check"]["passed"] != Json(false)) {
            return with_reason(std::move(result), reason);
        }
        reason = fmt::format("the engine {} failed its self-check", chosen.name);
    } catch (const EngineGaveUp& failure) {
        reason = fmt::format("for the engine {} {}", chosen.name, failure.reason);
    }
    return with_reason(run_any(engine_named("sampled"), scenario, {context.progress}, hands_over), reason);
}

}  // namespace

extern const Engine packet_engine, sampled_engine, tilted_engine, fluid_engine, hybrid_engine,
    hybrid_ld_engine, burst_engine, ta_engine, eta_engine, equivalent_onoff_engine, differential_engine,
    crowd_engine;

std::span<const Engine> engines() {
    static const std::array table{packet_engine, sampled_engine,          tilted_engine,       fluid_engine,
                                  hybrid_engine, hybrid_ld_engine,        burst_engine,        ta_engine,
                                  eta_engine,    equivalent_onoff_engine, differential_engine, crowd_engine};
    return table;
}

const Engine& engine_named(std::string_view name) {
    return *std::ranges::find(engines(), name, &Engine::name);
}

// NOLINTNEXTLINE(misc-no-recursion): a direction has no divided capture
Unsupported Engine::why_not(const Scenario& scenario) const {
    if (takes_as_captured(*this, scenario)) {
        return why_not(directions_as_captured(scenario).front());
    }
    if (const std::optional<Feature> feature = unsupported_feature(scenario, features)) {
        return feature->clause;
    }
    return check != nullptr ? check(scenario) : std::nullopt;
}

void require_fit(const Engine& engine, const Scenario& scenario) {
    if (const Unsupported reason = engine.why_not(scenario)) {
        throw InputError(scenario.name,
                         fmt::format("the engine {} cannot model this, because {}; use --engine {}",
                                     engine.name, *reason, engines_that_fit(scenario)));
    }
}

Result run_engine(const Engine& engine, const Scenario& scenario, const RunContext& context,
                  bool hands_over) {
    const Stopwatch stopwatch;
    Result result = engine.run == nullptr ? run_choice(scenario, context, hands_over)
                                          : run_any(engine, scenario, context, hands_over);
    result.elapsed_s = stopwatch.seconds();
    result.warnings.insert(result.warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    return result;
}

}  // namespace tracequeue
