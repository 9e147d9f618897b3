#include "tracequeue/engine/overflow.hpp"

#include <fmt/core.h>

#include "tracequeue/engine/as_captured.hpp"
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
    std::vector<Overflow> directions;
    for (Scenario& part : directions_as_captured(scenario)) {
        part.warnings = directions.empty() ? scenario.warnings : Warnings();
        const BitRate rate = part.hops.front().rate;
        const auto refuse_if = [&](const std::optional<std::string>& harm) {
            if (harm && std::ranges::any_of(part.flows, would_react)) {
                refuse_as_captured(scenario.name, "overflow", *harm, "use simulate");
            }
        };
        refuse_if(load_of(part.flows, rate) >= 1 ? std::optional("the link is overloaded") : std::nullopt);
        const Overflow& found = directions.emplace_back(overflow_of(part, methods, listener.progress()));
        refuse_if(noticed_harm(
            0, found.curves.front().backlog.tail.level_exceeded_with(0.01) / rate.bytes_per_second()));
    }
    Overflow& down = directions.front();
    if (directions.size() == 1) {
        return {to_json(down, scenario.describe()), to_table(down)};
    }
    const Overflow& up = directions.back();
    for (const std::string& warning : up.warnings) {
        down.warnings.push_back("up: " + warning);
    }
    Json both = Json::array();
    for (const Overflow& one : directions) {
        both.push(Json::object({{"name", &one == &down ? "down" : "up"},
                                {"load", one.load},
                                {"curves", to_json(one, {})["curves"]}}));
    }
    return {to_json(down, scenario.describe()).set("directions", both),
            fmt::format("Down: {}\nUp: {}", to_table(down), to_table(up))};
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
                capture_options(),
                trace_options()}),
        ask_overflow};
}

}  // namespace tracequeue
