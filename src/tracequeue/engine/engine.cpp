#include "tracequeue/engine/engine.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/aggregation/aggregation.hpp"
#include "tracequeue/engine/aggregation/equivalent_onoff.hpp"
#include "tracequeue/engine/burst/burst.hpp"
#include "tracequeue/engine/fluid/fluid.hpp"
#include "tracequeue/engine/hybrid/hybrid.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/stability.hpp"

namespace tracequeue {
namespace {

std::string engines_that_fit(const Scenario& scenario) {
    std::vector<std::string> names;
    for (const Engine& engine : engines()) {
        if (!engine.obstacle(scenario)) {
            names.emplace_back(engine.name);
        }
    }
    return join(names, " or ");
}

}  // namespace

std::span<const Engine> engines() {
    static const std::array table{
        Engine{"packet", [](const Scenario&) { return Obstacle{}; }, run_packet},
        fluid_engine(),
        hybrid_engine(),
        hybrid_ld_engine(),
        burst_engine(),
        ta_engine(),
        eta_engine(),
        equivalent_onoff_engine(),
    };
    return table;
}

void require_fit(const Engine& engine, const Scenario& scenario) {
    if (const Obstacle obstacle = engine.obstacle(scenario)) {
        throw InputError(scenario.name,
                         fmt::format("the engine {} cannot model this, because {}; use --engine {}",
                                     engine.name, *obstacle, engines_that_fit(scenario)));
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
