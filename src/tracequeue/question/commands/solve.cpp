#include "tracequeue/markov/solve.hpp"

#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/question/scenario_answer.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/markov_report.hpp"

namespace tracequeue {
namespace {

SolveOptions solve_options(const Call& call) {
    SolveOptions options{call.has("--fit") || call.has("--fit-source")};
    if (const Setting* kind = call.find("--fit-source")) {
        options.fit_kind = kind->entry_of(fit_kinds).kind;
    }
    options.as_published = call.has("--as-published");
    return options;
}

Answer ask_solve(const Call& call, Listener& listener) {
    const SolveOptions options = solve_options(call);
    const auto answer = [&](const Scenario& scenario, const RunContext& /*context*/) {
        auto [result, harm] =
            answer_as_captured(scenario, [&](const Scenario& part) { return solve_scenario(part, options); });
        if (harm) {
            refuse_as_captured(scenario.name, "solve", *harm, "use simulate");
        }
        result.warnings.insert(result.warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
        return Answer{to_json(result, "solve", scenario.describe()), solution_table(result)};
    };
    return answer_scenario(call, listener, {"solve", answer});
}

}  // namespace

Command solve_command() {
    return {
        "solve",
        "Wait, delay and loss from a Markov model, without simulation",
        {"solve threshold-aqm.toml", "solve lan.pcap --rate 10Mbps --buffer 100p --fit"},
        joined({scenario_options(),
                {{"--fit", "",
                  "Approximate: fit sources to traces, take sizes as exponential and buffers in packets"},
                 {"--fit-source", "KIND", "The same, fitting mmpp (the default) or sessions"},
                 {"--as-published", "", "For session sources, count buffers and waits as Iftikhar et al. do"},
                 threads_option()},
                sweep_options(),
                link_options()}),
        ask_solve};
}

}  // namespace tracequeue
