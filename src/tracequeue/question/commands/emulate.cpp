#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/command/command_tap.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/net/emulate/live_settings.hpp"
#include "tracequeue/question/dscp_option.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/live_report.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {
namespace {

/// Those whose flags describe both directions.
constexpr std::array link_keys{"link", "rate", "rate_trace", "buffer", "queue", "added_rtt"};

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

/// One direction of `hop`, with the keys that a repeated flag gives.
Setting hop_of_flag(const Call& call, const std::string& flag, const std::string& name, Setting hop,
                    bool is_up) {
    hop.key = "hop";
    // The flag's keys come after those of the table `return`, and before a typical link is spelled out.
    const std::optional<Setting> link =
        hop.find("link") != nullptr ? std::optional(*hop.find("link")) : std::nullopt;
    std::erase_if(hop.children, [](const Setting& key) { return key.key == "link"; });
    hop = direction_of(hop, is_up);
    Setting keys = Setting::table(flag);
    apply_override(keys, "name=" + name, flag);
    for (const Setting& assignment : call.all(flag)) {
        if (assignment.text().find('=') == std::string::npos) {
            assignment.refuse("write KEY=VALUE, as in delay=15ms");
        }
        // A key inside the queue adds to the kind that --queue has named.
        apply_override(
            trim(assignment.text()).starts_with("queue.") && keys.find("queue") == nullptr ? hop : keys,
            assignment.text(), flag);
    }
    forbid(keys, "link", "a link has both directions; name it with --link");
    override_hop(hop, keys);
    if (link) {
        hop.put(*link);
        hop = direction_of(hop, is_up);
    }
    if (hop.find("rate") == nullptr && hop.find("rate_trace") == nullptr) {
        // More than the emulator can carry, so that only the other keys matter.
        apply_override(hop, "rate=100Gbps", flag);
    }
    return hop;
}

/// Puts the forward hop of the flags into `settings`, and returns the return hop, if there is one.
std::optional<Setting> hops_of_flags(const Call& call, Setting& settings) {
    if (settings.find("hop") != nullptr || settings.find("flow") != nullptr) {
        call.get("--set").refuse("there is no scenario whose hops and flows it could change; use --hop");
    }
    Setting link = Setting::table("--hop");
    for (const char* key : link_keys) {
        call.copy_to(link, flag_for_key(key), key);
    }
    settings.put(hop_of_flag(call, "--hop", "forward", link, true));
    if (link.children.empty() && !call.has("--return-hop")) {
        return std::nullopt;
    }
    return hop_of_flag(call, "--return-hop", "return", link, false);
}

bool has_two_rates(const Setting& hop) {
    const auto rate_of = [&](bool is_up) {
        const Setting one = direction_of(hop, is_up);
        return one.find("rate") != nullptr ? one.find("rate")->scalar : "";
    };
    return rate_of(false) != rate_of(true);
}

/// Whether a scenario describes both directions in one hop, and leaves the way back to the emulator.
bool has_two_way_hop(const Call& call, const Setting& settings) {
    const auto any_in = [&](const char* section, auto holds) {
        return settings.find(section) != nullptr &&
               std::ranges::any_of(settings.find(section)->items(), holds);
    };
    if (any_in("flow", [](const Setting& flow) { return flow.find("return_hops") != nullptr; })) {
        return false;
    }
    const bool has_flag =
        std::ranges::any_of(link_keys, [&](const char* key) { return call.has(flag_for_key(key)); });
    return any_in("hop", [&](const Setting& hop) {
        return has_flag || hop.find("link") != nullptr || hop.find("return") != nullptr || has_two_rates(hop);
    });
}

/// Gives the only hop its twin, and returns the one that live packets return on. The background goes down.
/// Forward packets meet it, unless they come `from_inside`, or the link has two rates.
Setting split_two_way_hop(const Call& call, Setting& settings, bool from_inside) {
    const std::vector<Setting> hops = settings.get("hop", "").items();
    if (hops.size() > 1) {
        hops[1].refuse(
            "a hop has settings for down and up, and with several hops emulate cannot tell the way back; "
            "write a "
            "hop for each direction, and give a flow its return_hops");
    }
    const Setting& link = hops.front();
    const std::string down = link.find("name") != nullptr ? link.find("name")->text() : "hop1";
    const std::string up = down + std::string(return_suffix);
    const bool goes_up = from_inside || has_two_rates(link);
    Setting forward = direction_of(link, goes_up);
    forward.put(Setting::of("name", goes_up ? up : down));
    settings.put(Setting::list_of("hop", {forward}));
    if (const Setting* given = settings.find("flow"); given != nullptr && goes_up) {
        std::vector<Setting> flows = given->items();
        const auto is_background = [](const Setting& flow) {
            return flow.find("background") != nullptr && flow.find("background")->flag();
        };
        if (std::ranges::all_of(flows, is_background)) {
            flows.push_back(Setting::table_of("flow", {Setting::of("name", "live")}));
        }
        for (Setting& flow : flows) {
            flow.put(Setting::of("hops", is_background(flow) ? down : up));
            if (is_background(flow) && flow.find("trace") != nullptr) {
                flow.put(Setting::of("return_hops", up));
            }
        }
        settings.put(Setting::list_of("flow", flows));
    }
    return hop_of_flag(call, "--return-hop", goes_up ? down : up, link, !goes_up);
}

/// From a file, from flags, or from both.
Scenario read_live_scenario(const Call& call, Listener& listener, LiveClasses& classes) {
    if (call.has("SCENARIO") && call.has("--hop")) {
        call.get("--hop").refuse("the scenario has its own hops; change one with --set hop.NAME.KEY=VALUE");
    }
    ScenarioInput input(call, listener);
    Setting& settings = input.settings();
    std::optional<Setting> return_hop;
    if (!call.has("SCENARIO")) {
        return_hop = hops_of_flags(call, settings);
    } else if (input.is_bare_trace()) {
        input.require_link(settings);
        apply_override(settings, "flow.trace.background=true");
        return_hop = split_two_way_hop(call, settings, call.has("COMMAND"));
    } else if (has_two_way_hop(call, settings)) {
        return_hop = split_two_way_hop(call, settings, false);
    } else if (call.has("--return-hop")) {
        return_hop = hop_of_flag(call, "--return-hop", "return", Setting::table("--return-hop"), false);
    }
    classes = prepare_live_settings(settings, return_hop);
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
