#include "cli/scenario_answer.hpp"

#include <algorithm>
#include <array>
#include <mutex>
#include <optional>

#include <fmt/core.h>

#include "cli/output.hpp"
#include "cli/scenario_input.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/table/sweep_table.hpp"
#include "tracequeue/sweep/sweep.hpp"

namespace tracequeue::cli {
namespace {

/// The command with the flags that can change a point's result.
std::string question_of(const Call& call, const std::string& command) {
    constexpr std::array<std::string_view, 7> harmless{"--checkpoint", "--csv",   "--json",   "--quiet",
                                                       "--report",     "--sweep", "--threads"};
    std::string question = command;
    for (const auto& [name, values] : call.values()) {
        for (const Setting& value : values) {
            if (std::ranges::find(harmless, name) == harmless.end()) {
                question += fmt::format("\n{} {}", name, value.text());
            }
        }
    }
    return question;
}

void answer_together(const Call& call, const Answerer& answerer, Cluster& cluster) {
    const bool sweeps = call.has("--sweep");
    std::optional<Output> output;
    std::optional<Sweep> sweep;
    const bool agreed = cluster.agree([&] {
        SweepGrid grid(call.all("--sweep"));
        const bool shows_curves = call.has("--json") || call.has("--csv") ||
                                  (call.has("--report") && grid.points() <= most_points_with_tails);
        if (cluster.is_root()) {
            output.emplace(call);
        }
        ScenarioInput input(call);
        const auto read = [&](const Setting& settings) { return input.read(settings); };
        sweep.emplace(std::move(grid), input.settings(), read, question_of(call, answerer.command));
        if (!shows_curves) {
            sweep->leave_out_curves();
        }
        if (cluster.is_root() && sweeps) {
            const Setting* named = call.find("--checkpoint");
            sweep->resume(named != nullptr ? std::optional(named->text()) : std::nullopt,
                          [&](const std::string& message) { output->note(message); });
        }
        return sweep->fingerprint();
    });
    if (!agreed) {
        return;
    }
    std::string only_table;
    const auto ask = [&](const Scenario& scenario, const RunContext& progress) {
        Answer answer = answerer.answer(scenario, progress);
        if (!sweeps) {
            only_table = std::move(answer.table);
        }
        return answer.result;
    };
    sweep->run(cluster, {ask, answerer.is_timed}, output ? output->lasting_progress() : Progress{});
    cluster.leave();
    if (output) {
        const Json result = sweep->take_result(answerer.command);
        output->deliver(result, sweeps ? sweep_table(result) : only_table);
        sweep->forget();
    }
}

/// The scenario's own warnings wait for the answer to come first, unless it is slow to come or never does.
Answer answer_alone(const Scenario& scenario, const Answerer& answerer, Output& output) {
    constexpr double patience_s = 2;
    std::once_flag warned;
    const auto warn = [&] {
        std::call_once(warned, [&] {
            for (const std::string& warning : scenario.warnings) {
                output.warn(warning);
            }
        });
    };
    if (!output.has_one_reader()) {
        warn();
    }
    const Stopwatch stopwatch;
    const Progress bar = output.progress();
    const Progress bar_and_warnings = [&](std::string_view task, double share) {
        if (stopwatch.seconds() > patience_s) {
            warn();
        }
        bar(task, share);
    };
    try {
        return answerer.answer(scenario, {bar ? bar_and_warnings : bar});
    } catch (...) {
        warn();
        throw;
    }
}

}  // namespace

Options sweep_options() {
    return {
        {"--sweep", "KEY=A,B,C", "Answer for each value, or each of FROM:TO:STEP; several keys make a grid",
         Option::Use::repeated},
        {"--checkpoint", "FILE", "Keep a sweep's finished points here, and use those that it holds"}};
}

void answer_scenario(const Call& call, const Answerer& answerer) {
    if (call.has("--checkpoint") && !call.has("--sweep")) {
        call.get("--checkpoint").refuse("only a sweep has points to keep; add --sweep, or leave this out");
    }
    Cluster cluster;
    if (call.has("--sweep") || cluster.size() > 1) {
        answer_together(call, answerer, cluster);
        return;
    }
    cluster.leave();
    Output output(call);
    const Scenario scenario = ScenarioInput(call).read();
    const Answer answer = answer_alone(scenario, answerer, output);
    output.deliver(answer.result, answer.table);
}

}  // namespace tracequeue::cli
