#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/engine/engine.hpp"
#include "tracequeue/result/fidelity.hpp"

namespace tracequeue {

/// One answer, held against the packet engine's.
struct ComparedRun {
    Result result;
    Distribution quantity{};              ///< What is compared: the foreground's wait, or the backlog.
    double loss_probability = 0;          ///< Of the foreground.
    std::optional<double> speedup{};      ///< None for a measurement.
    std::optional<double> event_ratio{};  ///< The R of Lauwens et al.: its events over the reference's.
    std::optional<Fidelity> error{};      ///< None where the reference or the run has no tail to compare.
};

struct Comparison {
    struct Skipped {
        std::string engine;
        std::string reason;
    };

    bool is_of_wait = true;         ///< Otherwise of the first hop's backlog.
    std::vector<ComparedRun> runs;  ///< The reference first.
    std::vector<Skipped> skipped;
    std::optional<Fidelity> spread;  ///< The reference's own standard error.
    double tolerance = 0;
    std::optional<std::string> fastest;  ///< The fastest engine whose mean error is within the tolerance.
    Warnings warnings;
    double elapsed_s = 0;
};

struct ComparisonPlan {
    static constexpr double default_tolerance = 0.2;

    std::vector<Engine> engines;  ///< The packet engine runs in any case.
    bool must_fit = false;        ///< An engine that does not is an error, and not just skipped.
    double tolerance = default_tolerance;
    std::vector<Result> measured{};  ///< Their flows are matched with the scenario's by name.
};

Comparison compare(const Scenario& scenario, const ComparisonPlan& plan, const RunContext& context = {});

}  // namespace tracequeue
