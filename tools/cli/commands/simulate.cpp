#include "cli/output.hpp"
#include "cli/scenario_answer.hpp"
#include "cli/scenario_input.hpp"
#include "tracequeue/engine/choice.hpp"
#include "tracequeue/report/result_json.hpp"
#include "tracequeue/report/result_table.hpp"

namespace tracequeue::cli {
namespace {

void simulate(const Call& call) {
    const Setting* named = call.find("--engine");
    std::vector<Engine> choices(engines().begin(), engines().end());
    choices.push_back(auto_engine());
    const Engine engine = named != nullptr ? named->entry_of(choices) : choices.front();
    const auto answer = [&](const Scenario& scenario, const Progress& progress) {
        const Result result = run_engine(engine, scenario, progress);
        return Answer{to_json(result, "simulate", scenario.describe()), to_table(result)};
    };
    answer_scenario(call, {"simulate", answer});
}

}  // namespace

Command simulate_command() {
    return {"simulate",
            "Wait, delay, loss and jitter of each flow",
            {"simulate lan.pcap --rate 10Mbps --buffer 64kB", "simulate video-over-lan.toml --engine hybrid"},
            joined({scenario_options(),
                    {{"--engine", "NAME",
                      "packet (the default), fluid, hybrid, hybrid-ld, burst, ta, eta, equivalent-onoff, or "
                      "auto to choose"},
                     threads_option()},
                    sweep_options(),
                    output_options(),
                    link_options()}),
            simulate};
}

}  // namespace tracequeue::cli
