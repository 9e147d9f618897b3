#include <fmt/core.h>

#include "cli/dscp_option.hpp"
#include "cli/output.hpp"
#include "cli/scenario_input.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/report/live_report.hpp"

namespace tracequeue::cli {
namespace {

void check_tap_flags(const Call& call) {
    const bool relays = call.has("--listen");
    if (relays != call.has("--to") || relays == call.has("--between")) {
        throw InputError("emulate needs either --listen ADDR:PORT and --to HOST:PORT, or --between IF1 IF2");
    }
}

std::unique_ptr<Tap> open_tap(const Call& call) {
    if (call.has("--between")) {
        return ethernet_bridge(call.all("--between").at(0).text(), call.all("--between").at(1).text());
    }
    const std::vector<Endpoint> listen = call.get("--listen").as(parse_listeners);
    return udp_relay(listen, call.get("--to").as(parse_destinations));
}

Scenario read_live_scenario(const Call& call) {
    ScenarioInput input(call);
    Setting& settings = input.settings();
    if (!input.is_bare_trace() && settings.find("flow") == nullptr) {
        // Links alone are a fit scenario here, so the flow that every scenario needs is supplied.
        Setting source = Setting::table("");
        source.key = "source";
        source.put({"kind", "", Setting::Shape::scalar, "poisson", {}});
        source.put({"rate", "", Setting::Shape::scalar, "1pps", {}});
        const Setting flow{"flow",
                           "",
                           Setting::Shape::table,
                           {},
                           {source,
                            {"name", "", Setting::Shape::scalar, "live", {}},
                            {"size", "", Setting::Shape::scalar, "64B", {}}}};
        settings.put({"flow", "", Setting::Shape::list, {}, {flow}});
    }
    Scenario scenario = input.read();
    if (input.is_bare_trace()) {
        scenario.flows.front().background = true;
    }
    return live_scenario(std::move(scenario));
}

void explain_flows(const Scenario& scenario, const std::vector<std::uint8_t>& dscps, Output& output) {
    std::vector<std::uint8_t> taken;
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        const std::string name = quote(scenario.flows[i].name);
        if (scenario.flows[i].background) {
            continue;
        }
        output.note(
            std::ranges::count(taken, dscps[i]) == 0
                ? fmt::format("live packets with DSCP {} take the place of flow {}", dscps[i], name)
                : fmt::format("flow {} is unused: mark it background = true, or give it a --dscp of its own",
                              name));
        taken.push_back(dscps[i]);
    }
}

void run_emulate(const Call& call) {
    check_tap_flags(call);
    const Setting* engine = call.find("--engine");
    const bool hybrid = engine != nullptr && engine->choice({"packet", "hybrid"}) == 1;
    EmulatorOptions options;
    options.spin = call.has("--spin");
    if (const Setting* duration = call.find("--duration")) {
        options.duration = duration->as(parse_time);
    }
    if (const Setting* delay = call.find("--return-delay")) {
        options.return_delay = delay->as(parse_time);
    }
    Output output(call);
    const Scenario scenario = read_live_scenario(call);
    options.dscps = read_dscps(call, scenario);
    const std::unique_ptr<LivePath> path = hybrid ? hybrid_path(scenario) : packet_path(scenario);
    const std::unique_ptr<Tap> tap = open_tap(call);
    explain_flows(scenario, options.dscps, output);
    output.note(tap->describe());
    const Emulation emulation = emulate(scenario, *path, *tap, options);
    const Json inputs =
        scenario.describe()
            .set("duration_s", options.duration == never ? Json() : Json(to_seconds(options.duration)))
            .set("return_delay_s", to_seconds(options.return_delay));
    output.deliver(to_json(emulation, inputs), to_table(emulation));
    if (emulation.ended == "overload") {
        throw std::runtime_error("the emulation ended early, overloaded");
    }
}

}  // namespace

Command emulate_command() {
    const Options own{
        {"--listen", "ADDR:PORT", "Relay the UDP datagrams that arrive here"},
        {"--to", "HOST:PORT", "Where to relay them"},
        {"--between", "IF1 IF2", "Bridge two Ethernet interfaces; frames from IF1 meet the scenario",
         Option::Use::optional, 2},
        {"--engine", "NAME", "packet (the default), or hybrid for more background than can be simulated"},
        {"--duration", "TIME", "Stop after this long (default: at Ctrl-C)"},
        {"--return-delay", "TIME", "Delay the return direction, which meets no queue (default: 0s)"},
        {"--spin", "", "Never sleep: it takes a whole core, and short delays come out more exactly"},
        dscp_option()};
    return {"emulate",
            "Put a scenario's links and background into the path of live packets",
            {"emulate video-over-lan.toml --listen :9000 --to 127.0.0.1:9001",
             "emulate lan.pcap --rate 10Gbps --copies 5000 --engine hybrid --between eth1 eth2"},
            joined({scenario_options(), own, output_options(), link_options()}),
            run_emulate};
}

}  // namespace tracequeue::cli
