#include "tracequeue/engine/overflow.hpp"

#include <fmt/core.h>

#include "tracequeue/engine/tcp_warnings.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/comparison_output.hpp"
#include "tracequeue/scenario/read_scenario.hpp"

namespace tracequeue {
namespace {

Setting flows_of_traces(const Call& call) {
    const std::vector<Setting>& traces = call.all("TRACE");
    const std::vector<Setting>& copies = call.all("--copies");
    if (copies.size() > 1 && copies.size() != traces.size()) {
        copies.back().refuse(
            fmt::format("give it once for all traces, or once for each of the {}", traces.size()));
    }
    Setting flows = Setting::list_of("flow", {});
    for (std::size_t i = 0; i < traces.size(); ++i) {
        Setting& flow = flows.children.emplace_back(trace_settings(call, traces[i].text()));
        flow.put(Setting::of("offset", "random"));
        if (!copies.empty()) {
            flow.put(Setting::of("copies", copies[std::min(i, copies.size() - 1)].text(), "--copies"));
        }
    }
    return flows;
}

Scenario overflow_scenario(const Call& call) {
    Setting hop = Setting::table_of("hop", {Setting::of("name", "link")});
    call.copy_to(hop, "--rate", "rate");
    Setting settings = Setting::table_of(
        "", {Setting::list_of("hop", {hop}), flows_of_traces(call), Setting::of("replications", "10")});
    call.copy_to(settings, "--replications", "replications");
    call.copy_to(settings, "--seed", "seed");
    TraceStore traces;
    return read_scenario(call.get("TRACE").text(), settings, traces);
}

Answer ask_overflow(const Call& call, Listener& listener) {
    std::vector<OverflowMethod> methods;
    for (const Setting& named : call.all("--method")) {
        methods.push_back(named.entry_of(overflow_methods()));
    }
    if (methods.empty()) {
        methods.push_back(overflow_methods().front());
    }
    const Scenario scenario = overflow_scenario(call);
    Overflow result = overflow_of(scenario, methods, listener.progress());
    for (const Flow& flow : scenario.flows) {
        warn_of_open_loop_formula(*flow.traffic->trace(), result.warnings);
    }
    return {to_json(result, scenario.describe()), to_table(result)};
}

}  // namespace

Command overflow_command() {
    return {
        "overflow",
        "How often the backlog exceeds each level",
        {"overflow lan.txt --rate 100Mbps --copies 25",
         "overflow lan.txt video.txt --copies 25 --copies 5 --rate 100Mbps --method benes --method packet"},
        joined({{{"TRACE", "", "One trace, or several to mix; - is stdin", Option::Use::required_repeated},
                 {"--rate", "RATE", "The link's rate, such as 100Mbps", Option::Use::required},
                 {"--copies", "N",
                  "Copies, each from a random point: once for all traces, or once for each (default: 1)",
                  Option::Use::repeated},
                 {"--method", "NAME",
                  "benes (the default), tilted, packet, fluid, rare-event or large-deviations",
                  Option::Use::repeated},
                 {"--replications", "N",
                  "Passes of the longest trace for the methods that simulate (default: 10)"},
                 {"--seed", "N", "The seed of all random numbers (default: 1)"},
                 threads_option()},
                trace_options()}),
        ask_overflow};
}

}  // namespace tracequeue
