#include "tracequeue/question/commands/emulate_hops.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/live_settings.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {
namespace {

/// Those whose flags describe both directions.
constexpr std::array link_keys{"link", "rate", "rate_trace", "buffer", "queue", "added_rtt"};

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
            "write a hop for each direction, and give a flow its return_hops");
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

}  // namespace

std::optional<Setting> set_up_live_hops(const Call& call, ScenarioInput& input) {
    Setting& settings = input.settings();
    if (!call.has("SCENARIO")) {
        return hops_of_flags(call, settings);
    }
    if (input.is_bare_trace()) {
        input.require_link(settings);
        apply_override(settings, "flow.trace.background=true");
        return split_two_way_hop(call, settings, call.has("COMMAND"));
    }
    if (has_two_way_hop(call, settings)) {
        return split_two_way_hop(call, settings, false);
    }
    if (!call.has("--return-hop")) {
        return std::nullopt;
    }
    return hop_of_flag(call, "--return-hop", "return", Setting::table("--return-hop"), false);
}

}  // namespace tracequeue
