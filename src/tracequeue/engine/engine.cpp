#include "tracequeue/engine/engine.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/stability.hpp"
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

}  // namespace

extern const Engine packet_engine, fluid_engine, hybrid_engine, hybrid_ld_engine, burst_engine, ta_engine,
    eta_engine, equivalent_onoff_engine, differential_engine;

std::span<const Engine> engines() {
    static const std::array table{packet_engine, fluid_engine, hybrid_engine, hybrid_ld_engine,
                                  burst_engine,  ta_engine,    eta_engine,    equivalent_onoff_engine, differential_engine};
    return table;
}

const Engine& engine_named(std::string_view name) {
    return *std::ranges::find(engines(), name, &Engine::name);
}

Unsupported Engine::why_not(const Scenario& scenario) const {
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

Result run_engine(const Engine& engine, const Scenario& scenario, const Progress& progress) {
    check_stability(scenario);
    require_fit(engine, scenario);
    const Stopwatch stopwatch;
    Result result = engine.run(scenario, progress);
    result.elapsed_s = stopwatch.seconds();
    result.engine = result.engine.empty() ? engine.name : result.engine;
    result.warnings.insert(result.warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    return result;
}

}  // namespace tracequeue
