#pragma once

#include <optional>
#include <span>
#include <string>

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

/// Why an engine cannot answer a scenario, as a clause: hop "edge" has a load of 1.2
using Unsupported = std::optional<std::string>;

/// One way to answer a scenario.
struct Engine {
    std::string_view name;
    std::string_view features;  ///< Those of scenario/features.hpp that it models. It refuses all others.
    Unsupported (*check)(const Scenario&);  ///< What else it needs, such as a load below 1. May be null.
    Result (*run)(const Scenario&, const RunContext&);
    /// The fields of a flow's result that its method cannot get right, separated by spaces.
    std::string_view unreliable{};
    bool tells_own_error = false;  ///< And so needs no self-check.

    /// An engine without the feature "tcp" takes a capture's directions apart, and sends them as captured.
    [[nodiscard]] Unsupported why_not(const Scenario& scenario) const;
};

/// An engine finds only in its run that it cannot answer.
struct EngineGaveUp : InputError {
    EngineGaveUp(const Scenario& scenario, std::string_view engine, const std::string& clause)
        : InputError(scenario.name, "the engine " + std::string(engine) + " cannot model this, because " +
                                        clause + "; use --engine sampled"),
          reason(clause) {}

    std::string reason;
};

/// All engines, the exact one first.
std::span<const Engine> engines();
const Engine& engine_named(std::string_view name);

/// Runs the fastest engine that can be trusted with the scenario. The result bears that engine's name, and
/// its parameters say why under "chosen_because".
Engine auto_engine();

/// The choice of `auto`, and its reason.
std::pair<Engine, std::string> choose_engine(const Scenario& scenario);

/// If the engine does not fit, throws an InputError that names those that do.
void require_fit(const Engine& engine, const Scenario& scenario);

/// Checks that the engine fits, runs it, checks an accelerator's answer, and times all that. Where a
/// capture's senders would have reacted and the engine cannot follow them, the packet engine answers, and
/// says why as `auto` does. Unless it `hands_over`, the result then has that reason and no engine.
Result run_engine(const Engine& engine, const Scenario& scenario, const RunContext& context = {},
                  bool hands_over = true);

}  // namespace tracequeue
