#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "cli/dscp_option.hpp"
#include "cli/live_scenario_input.hpp"
#include "cli/live_status.hpp"
#include "cli/output.hpp"
#include "cli/parse_call.hpp"
#include "cli/scenario_input.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/command/command_tap.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue::cli {
namespace {

void check_tap_flags(const Call& call) {
    const bool relays = call.has("--listen");
    const std::array ways{relays, call.has("--between"), call.has(command_operand)};
    if (relays != call.has("--to") || std::ranges::count(ways, true) != 1) {
        throw InputError(
            "emulate needs either --listen ADDR:PORT and --to HOST:PORT, or --between IF1 IF2, or -- "
            "COMMAND");
    }
    const std::array links{"SCENARIO", "--hop", "--return-hop", "--return-delay", "--rate", "--rate-trace"};
    if (std::ranges::none_of(links, [&](const char* name) { return call.has(name); })) {
        throw InputError("emulate needs a SCENARIO, or a link's keys, as in --hop delay=15ms");
    }
}

/// Beside a relay or a bridge, "--" only sets off a scenario whose name begins with a dash.
Call with_scenario_after_dashes(const Call& call) {
    if (call.has("SCENARIO") || call.all(command_operand).size() != 1 ||
        (!call.has("--listen") && !call.has("--between"))) {
        return call;
    }
    Call changed;
    for (const auto& [name, values] : call.values()) {
        for (const Setting& value : values) {
            changed.add(name == command_operand ? "SCENARIO" : name, value.text());
        }
    }
    return changed;
}

std::unique_ptr<Tap> open_tap(const Call& call) {
    if (call.has("--between")) {
        return ethernet_bridge(call.all("--between").at(0).text(), call.all("--between").at(1).text());
    }
    const std::vector<Endpoint> listen = call.get("--listen").as(parse_listeners);
    return udp_relay(listen, call.get("--to").as(parse_destinations));
}

void explain_flows(const Scenario& scenario, const LiveClasses& classes, Output& output) {
    const std::vector<std::string> sentences = LiveClassifier(scenario, classes).describe();
    // Links alone need no word.
    if (scenario.flows.size() > 1 + classes.return_flows.size()) {
        std::ranges::for_each(sentences, [&](const std::string& sentence) { output.note(sentence); });
    }
}

EmulatorOptions read_emulator_options(const Call& call) {
    EmulatorOptions options;
    options.spin = call.has("--spin");
    options.ip_sizes = call.has("--ip-sizes");
    options.status_only_if_busy = call.has(command_operand);
    if (const Setting* duration = call.find("--duration")) {
        options.duration = duration->as(parse_time);
    }
    if (const Setting* delay = call.find("--return-delay")) {
        options.return_delay = delay->as(parse_time);
    }
    return options;
}

void fail_if_overloaded(const Emulation& emulation) {
    if (emulation.ended == "overload") {
        throw std::runtime_error("the emulation ended early, overloaded");
    }
}

void run_emulate(const Call& typed) {
    const Call call = with_scenario_after_dashes(typed);
    check_tap_flags(call);
    const Setting* engine = call.find("--engine");
    const auto path_of = std::array{packet_path, hybrid_path, differential_path}.at(
        engine != nullptr ? engine->choice({"packet", "hybrid", "differential"}) : 0);
    EmulatorOptions options = read_emulator_options(call);
    Output output(call);
    options.status = status_on_terminal(output);
    const auto [scenario, classes] = read_live_scenario(call);
    options.classes = classes;
    const std::unique_ptr<LivePath> path = path_of(scenario);
    Json inputs = scenario.describe()
                      .set("duration_s", seconds_or_null(options.duration))
                      .set("return_delay_s", to_seconds(options.return_delay))
                      .set("ip_sizes", options.ip_sizes);
    if (!call.has(command_operand)) {
        const std::unique_ptr<Tap> tap = open_tap(call);
        explain_flows(scenario, classes, output);
        output.note(tap->describe());
        const Emulation emulation = emulate(scenario, *path, *tap, options);
        output.deliver(to_json(emulation, inputs), to_table(emulation));
        fail_if_overloaded(emulation);
        return;
    }

    std::vector<std::string> words;
    std::ranges::transform(call.all(command_operand), std::back_inserter(words), &Setting::text);
    const std::unique_ptr<CommandTap> tap = command_tap(words);
    explain_flows(scenario, classes, output);
    output.note(tap->describe());
    const Emulation emulation = emulate(scenario, *path, *tap, options);
    const int status = tap->exit_status();
    // Standard output is the command's, so the table goes beside the warnings.
    if (!call.has("--json")) {
        output.note("\n" + std::string(trim(to_table(emulation))));
    }
    output.deliver(to_json(emulation, inputs.set("command", words)).set("exit_status", status), "");
    fail_if_overloaded(emulation);
    throw CommandExit{status};
}

}  // namespace

Command emulate_command() {
    const Options own{
        {std::string(command_operand), "",
         "After --: a program to run behind the scenario, and its arguments", Option::Use::repeated},
        {"--listen", "ADDR:PORT", "Relay the UDP datagrams that arrive here"},
        {"--to", "HOST:PORT", "Where to relay them"},
        {"--between", "IF1 IF2", "Bridge two Ethernet interfaces; frames from IF1 meet the scenario",
         Option::Use::optional, 2},
        {"--engine", "NAME", "packet (the default); for more background, hybrid, or differential for TCP"},
        {"--duration", "TIME", "Stop after this long (default: at Ctrl-C, or when the command ends)"},
        {"--return-delay", "TIME", "Add this delay to the return direction (default: 0s)"},
        {"--ip-sizes", "", "Count live packets without their Ethernet header, as mahimahi does"},
        {"--spin", "", "Never sleep: it takes a whole core, and short delays come out more exactly"},
        dscp_option()};
    Options scenario = scenario_options();
    scenario.front().use = Option::Use::optional;
    return {"emulate",
            "Put a scenario's links and background into the path of live packets",
            {"emulate --hop delay=15ms --return-hop delay=10ms -- sh -c 'ping -c 5 $TRACEQUEUE_HOST'",
             "emulate video-over-lan.toml --listen :9000 --to 127.0.0.1:9001",
             "emulate lan.pcap --rate 10Gbps --copies 5000 --engine hybrid --between eth1 eth2"},
            joined({scenario, own, live_hop_options(), output_options(), link_options()}),
            run_emulate};
}

}  // namespace tracequeue::cli
