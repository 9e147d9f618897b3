#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The feature of a scenario that is in an engine's way, as a clause: "hop "edge" has an AQM".
using Obstacle = std::optional<std::string>;

/// One way to answer a scenario.
struct Engine {
    std::string_view name;
    Obstacle (*obstacle)(const Scenario&);
    Result (*run)(const Scenario&, const Progress&);
};

/// All engines, the exact one first.
std::span<const Engine> engines();

/// If the engine does not fit, throws an InputError that names those that do.
void require_fit(const Engine& engine, const Scenario& scenario);

/// Checks that the engine fits, runs it and times it.
Result run_engine(const Engine& engine, const Scenario& scenario, const Progress& progress = {});

}  // namespace tracequeue
