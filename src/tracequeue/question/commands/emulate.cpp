#include <algorithm>
#include <array>

#include "tracequeue/net/command/command_tap.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/net/emulate/live_settings.hpp"
#include "tracequeue/question/commands/emulate_hops.hpp"
#include "tracequeue/question/dscp_option.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue {
namespace {

void check_tap_flags(const Call& call) {
    const bool relays = call.has("--listen");
    const std::array ways{relays, call.has("--between"), call.has("COMMAND")};
    if (relays != call.has("--to") || std::ranges::count(ways, true) != 1) {
        throw InputError(
            "emulate needs either --listen ADDR:PORT and --to HOST:PORT, or --between IF1 IF2, or -- "
            "COMMAND");
    }
    const std::array links{"SCENARIO", "--hop",        "--return-hop", "--return-delay",
                           "--rate",   "--rate-trace", "--link",       "--added-rtt"};
    if (std::ranges::none_of(links, [&](const char* name) { return call.has(name); })) {
        throw InputError(
            "emulate needs a SCENARIO, or a link, as in --link 4g, --rate 10Mbps or --hop delay=15ms");
    }
}

/// From a file, from flags, or from both.
Scenario read_live_scenario(const Call& call, Listener& listener, LiveClasses& classes) {
    if (call.has("SCENARIO") && call.has("--hop")) {
        call.get("--hop").refuse("the scenario has its own hops; change one with --set hop.NAME.KEY=VALUE");
    }
    ScenarioInput input(call, listener);
    const std::optional<Setting> return_hop = set_up_live_hops(call, input);
    classes = prepare_live_settings(input.settings(), return_hop);
    Scenario scenario = live_scenario(input.read());
    classes.dscps = read_dscps(call, scenario, classes.choices);
    return scenario;
}

std::unique_ptr<Tap> open_tap(const Call& call) {
    if (call.has("--between")) {
        return ethernet_bridge(call.all("--between").at(0).text(), call.all("--between").at(1).text());
    }
    const std::vector<Endpoint> listen = call.get("--listen").as(parse_listeners);
    return udp_relay(listen, call.get("--to").as(parse_destinations));
}

void explain_flows(const Scenario& scenario, const LiveClasses& classes, Listener& listener) {
    const std::vector<std::string> sentences = LiveClassifier(scenario, classes).describe();
    // Links alone need no word.
    if (scenario.flows.size() > 1 + classes.return_flows.size()) {
        std::ranges::for_each(sentences, [&](const std::string& sentence) { listener.note(sentence); });
    }
}

EmulatorOptions read_emulator_options(const Call& call) {
    EmulatorOptions options;
    options.spin = call.has("--spin");
    options.ip_sizes = call.has("--ip-sizes");
    options.status_only_if_busy = call.has("COMMAND");
    call.read("--duration", options.duration, parse_time);
    call.read("--return-delay", options.return_delay, parse_time);
    return options;
}

Answer ask_emulate(const Call& call, Listener& listener) {
    check_tap_flags(call);
    const Setting* engine = call.find("--engine");
    const auto path_of = std::array{packet_path, hybrid_path, differential_path}.at(
        engine != nullptr ? engine->choice({"packet", "hybrid", "differential"}) : 0);
    EmulatorOptions options = read_emulator_options(call);
    options.status = listener.status();
    const Scenario scenario = read_live_scenario(call, listener, options.classes);
    const std::unique_ptr<LivePath> path = path_of(scenario);
    Json inputs = scenario.describe()
                      .set("duration_s", seconds_or_null(options.duration))
                      .set("return_delay_s", to_seconds(options.return_delay))
                      .set("ip_sizes", options.ip_sizes);
    std::vector<std::string> words;
    std::ranges::transform(call.all("COMMAND"), std::back_inserter(words), &Setting::text);
    const std::shared_ptr<CommandTap> command = words.empty() ? nullptr : command_tap(words);
    const std::shared_ptr<Tap> tap = command ? command : std::shared_ptr(open_tap(call));
    explain_flows(scenario, options.classes, listener);
    listener.note(tap->describe());
    const Emulation emulation = emulate(scenario, *path, *tap, options);
    const auto finish = [ended = emulation.ended] {
        if (ended == "overload") {
            throw std::runtime_error("the emulation ended early, overloaded");
        }
    };
    return {command
                ? to_json(emulation, inputs.set("command", words)).set("exit_status", command->exit_status())
                : to_json(emulation, inputs),
            to_table(emulation), finish};
}

}  // namespace

Command emulate_command() {
    const Options own{
        {"COMMAND", "", "After --: a program to run behind the scenario, and its arguments",
         Option::Use::repeated},
        {"--listen", "ADDR:PORT", "Relay the UDP datagrams that arrive here"},
        {"--to", "HOST:PORT", "Where to relay them"},
        {"--between", "IF1 IF2", "Bridge two Ethernet interfaces; frames from IF1 meet the scenario",
         Option::Use::optional, 2},
        {"--engine", "NAME", "packet (the default); for more background, hybrid, or differential for TCP"},
        {"--duration", "TIME", "Stop after this long (default: at Ctrl-C, or when the command ends)"},
        {"--return-delay", "TIME", "Add this delay to the return direction (default: 0s)"},
        {"--ip-sizes", "", "Count live packets without their Ethernet header, as mahimahi does"},
        {"--spin", "", "Never sleep: it takes a whole core, and short delays come out more exactly"},
        dscp_option(),
        {"--hop", "KEY=VALUE", "A key of the only forward hop, in place of a scenario, as in delay=15ms",
         Option::Use::repeated},
        {"--return-hop", "KEY=VALUE", "A key of a hop that the returning packets cross, as in loss=0.01",
         Option::Use::repeated}};
    Options scenario = scenario_options();
    scenario.front().use = Option::Use::optional;
    return {"emulate",
            "Put a scenario's links and background into the path of live packets",
            {"emulate --link 4g -- curl -O https://example.com/",
             "emulate --hop delay=15ms --return-hop delay=10ms -- sh -c 'ping -c 5 $TRACEQUEUE_HOST'",
             "emulate video-over-lan.toml --listen :9000 --to 127.0.0.1:9001",
             "emulate lan.pcap --rate 10Gbps --copies 5000 --engine hybrid --between eth1 eth2"},
            joined({scenario, own, link_options()}),
            ask_emulate};
}

}  // namespace tracequeue
