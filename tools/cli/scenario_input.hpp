#pragma once

#include <string>

#include "cli/command.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue::cli {

/// The operand SCENARIO, --set and --seed.
Options scenario_options();
Option precision_option();

/// The flags that make a scenario of a bare trace, or change a scenario's only hop or flow.
Options link_options();

/// The scenario, or the bare trace, that the operand SCENARIO names, with the flags applied.
class ScenarioInput {
public:
    explicit ScenarioInput(const Call& call);

    [[nodiscard]] bool is_bare_trace() const { return is_bare_trace_; }

    /// The settings as they stand, for a command that adds to them before they are read.
    Setting& settings() { return settings_; }

    Scenario read() { return read(settings_); }

    /// Reads a variation of the settings. Traces are read only once.
    Scenario read(const Setting& settings);

private:
    std::string name_;
    bool is_bare_trace_ = false;
    Setting settings_;
    TraceStore traces_;
};

}  // namespace tracequeue::cli
