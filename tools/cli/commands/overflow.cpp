#include "tracequeue/engine/overflow.hpp"

#include <fmt/core.h>

#include "cli/output.hpp"
#include "cli/trace_options.hpp"
#include "tracequeue/engine/tcp_warnings.hpp"
#include "tracequeue/report/comparison_output.hpp"
#include "tracequeue/scenario/read_scenario.hpp"

namespace tracequeue::cli {
namespace {

Setting scalar_setting(std::string key, std::string text) {
    return {std::move(key), {}, Setting::Shape::scalar, std::move(text), {}};
}

Setting flows_of_traces(const Call& call) {
    const std::vector<Setting>& traces = call.all("TRACE");
    const std::vector<Setting>& copies = call.all("--copies");
    if (copies.size() > 1 && copies.size() != traces.size()) {
        copies.back().refuse(
            fmt::format("give it once for all traces, or once for each of the {}", traces.size()));
    }
    Setting flows{"flow", {}, Setting::Shape::list, {}, {}};
    for (std::size_t i = 0; i < traces.size(); ++i) {
        Setting& flow = flows.children.emplace_back(trace_settings(call, traces[i].text()));
        flow.key = "flow";
        flow.put(scalar_setting("offset", "random"));
        if (!copies.empty()) {
            Setting count = copies[std::min(i, copies.size() - 1)];
            count.key = "copies";
            flow.put(count);
        }
    }
    return flows;
}

Scenario overflow_scenario(const Call& call) {
    Setting hop = Setting::table("");
    hop.key = "hop";
    hop.put(scalar_setting("name", "link"));
    call.copy_to(hop, "--rate", "rate");
    Setting settings = Setting::table("");
    settings.put({"hop", {}, Setting::Shape::list, {}, {hop}});
    settings.put(flows_of_traces(call));
    settings.put(scalar_setting("replications", "10"));
    call.copy_to(settings, "--replications", "replications");
    call.copy_to(settings, "--seed", "seed");
    TraceStore traces;
    return read_scenario(call.get("TRACE").text(), settings, traces);
}

void overflow(const Call& call) {
    std::vector<OverflowMethod> methods;
    for (const Setting& named : call.all("--method")) {
        methods.push_back(named.entry_of(overflow_methods()));
    }
    if (methods.empty()) {
        methods.push_back(overflow_methods().front());
    }
    Output output(call);
    const Scenario scenario = overflow_scenario(call);
    Overflow result = overflow_of(scenario, methods, output.progress());
    for (const Flow& flow : scenario.flows) {
        warn_of_open_loop_formula(*flow.traffic->trace(), result.warnings);
    }
    output.deliver(to_json(result, scenario.describe()), to_table(result));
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
                output_options(),
                trace_options()}),
        overflow};
}

}  // namespace tracequeue::cli
