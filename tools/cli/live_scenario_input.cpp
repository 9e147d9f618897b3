#include "cli/live_scenario_input.hpp"

#include "cli/dscp_option.hpp"
#include "cli/scenario_input.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/net/emulate/live_settings.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue::cli {
namespace {

/// A hop with the keys that a repeated flag gives, after those that `hop` has.
Setting hop_of_flag(const Call& call, const std::string& flag, const std::string& name, Setting hop) {
    hop.key = "hop";
    apply_override(hop, "name=" + name, flag);
    for (const Setting& assignment : call.all(flag)) {
        if (assignment.text().find('=') == std::string::npos) {
            assignment.refuse("write KEY=VALUE, as in delay=15ms");
        }
        apply_override(hop, assignment.text(), flag);
    }
    if (hop.find("rate") == nullptr && hop.find("rate_trace") == nullptr) {
        // More than the emulator can carry, so that only the other keys matter.
        apply_override(hop, "rate=100Gbps", flag);
    }
    return hop;
}

Setting forward_hop_of(const Call& call) {
    Setting hop = Setting::table("--hop");
    call.copy_to(hop, "--rate", "rate");
    call.copy_to(hop, "--rate-trace", "rate_trace");
    call.copy_to(hop, "--buffer", "buffer");
    return hop_of_flag(call, "--hop", "forward", std::move(hop));
}

}  // namespace

Options live_hop_options() {
    return {{"--hop", "KEY=VALUE", "A key of the only forward hop, in place of a scenario, as in delay=15ms",
             Option::Use::repeated},
            {"--return-hop", "KEY=VALUE", "A key of a hop that the returning packets cross, as in loss=0.01",
             Option::Use::repeated}};
}

LiveScenario read_live_scenario(const Call& call) {
    if (call.has("SCENARIO") && call.has("--hop")) {
        call.get("--hop").refuse("the scenario has its own hops; change one with --set hop.NAME.KEY=VALUE");
    }
    ScenarioInput input(call);
    Setting& settings = input.settings();
    if (!call.has("SCENARIO")) {
        if (settings.find("hop") != nullptr || settings.find("flow") != nullptr) {
            call.get("--set").refuse("there is no scenario whose hops and flows it could change; use --hop");
        }
        settings.put(forward_hop_of(call));
    }
    if (input.is_bare_trace()) {
        apply_override(settings, "flow.trace.background=true");
    }
    std::optional<Setting> return_hop;
    if (call.has("--return-hop")) {
        return_hop = hop_of_flag(call, "--return-hop", "return", Setting::table("--return-hop"));
    }
    LiveClasses classes = prepare_live_settings(settings, return_hop);
    Scenario scenario = live_scenario(input.read());
    classes.dscps = read_dscps(call, scenario, classes.choices);
    return {std::move(scenario), std::move(classes)};
}

}  // namespace tracequeue::cli
