#include "tracequeue/question/scenario_answer.hpp"

#include <fmt/core.h>

#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/table/sweep_table.hpp"
#include "tracequeue/sweep/sweep.hpp"

namespace tracequeue {
namespace {

/// The command with the flags that can change a point's result.
std::string question_of(const Call& call, const std::string& command) {
    std::string question = command;
    for (const auto& [name, values] : call.values) {
        for (const Setting& value : values) {
            if (name != "--checkpoint" && name != "--sweep" && name != "--threads") {
                question += fmt::format("\n{} {}", name, value.text());
            }
        }
    }
    return question;
}

Answer answer_together(const Call& call, Listener& listener, const Answerer& answerer, Cluster& cluster) {
    const bool sweeps = call.has("--sweep");
    std::shared_ptr<Sweep> sweep;
    const bool agreed = cluster.agree([&] {
        const SweepGrid grid(call.all("--sweep"));
        if (cluster.is_root()) {
            listener.begin();
        }
        ScenarioInput input(call, listener);
        const auto read = [&](const Setting& settings) { return input.read(settings); };
        sweep = std::make_shared<Sweep>(grid, input.settings(), read, question_of(call, answerer.command));
        if (!listener.wants_curves(grid.points())) {
            sweep->leave_out_curves();
        }
        if (cluster.is_root() && sweeps) {
            const Setting* named = call.find("--checkpoint");
            sweep->resume(named != nullptr ? std::optional(named->text()) : std::nullopt,
                          [&](const std::string& message) { listener.note(message); });
        }
        return sweep->signature();
    });
    if (!agreed) {
        return {};
    }
    std::string only_table;
    const auto ask = [&](const Scenario& scenario, const RunContext& context) {
        Answer answer = answerer.answer(scenario, context);
        if (!sweeps) {
            only_table = std::move(answer.table);
        }
        return answer.result;
    };
    sweep->run(cluster, {ask, answerer.is_timed}, cluster.is_root() ? listener.progress() : Progress{});
    cluster.leave();
    if (!cluster.is_root()) {
        return {};
    }
    const Json result = sweep->take_result(answerer.command);
    return {result, sweeps ? sweep_table(result) : only_table, [sweep] { sweep->forget(); }};
}

}  // namespace

Options sweep_options() {
    return {
        {"--sweep", "KEY=A,B,C", "Answer for each value, or each of FROM:TO:STEP; several keys make a grid",
         Option::Use::repeated},
        {"--checkpoint", "FILE", "Keep a sweep's finished points here, and use those that it holds"}};
}

Answer answer_scenario(const Call& call, Listener& listener, const Answerer& answerer) {
    if (call.has("--checkpoint") && !call.has("--sweep")) {
        call.get("--checkpoint").refuse("only a sweep has points to keep; add --sweep, or leave this out");
    }
    Cluster cluster(listener.may_join_mpi());
    if (call.has("--sweep") || cluster.size() > 1) {
        return answer_together(call, listener, answerer, cluster);
    }
    cluster.leave();
    listener.begin();
    const Scenario scenario = ScenarioInput(call, listener).read();
    listener.forewarn(scenario.warnings);
    return answerer.answer(scenario, {listener.progress()});
}

}  // namespace tracequeue
