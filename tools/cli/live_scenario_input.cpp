#include "cli/live_scenario_input.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "cli/scenario_input.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue::cli {
namespace {

Setting scalar_setting(std::string key, std::string text, std::string place = "") {
    return {std::move(key), std::move(place), Setting::Shape::scalar, std::move(text), {}};
}

Setting list_setting(std::string key, std::vector<Setting> items) {
    return {std::move(key), "", Setting::Shape::list, {}, std::move(items)};
}

std::vector<Setting> sections_named(const Setting& settings, std::string_view key) {
    const Setting* list = settings.find(key);
    return list != nullptr ? list->items() : std::vector<Setting>{};
}

std::string name_of_section(const std::vector<Setting>& sections, std::size_t index) {
    const Setting* name = sections[index].find("name");
    return name != nullptr ? name->text() : fmt::format("{}{}", sections[index].key, index + 1);
}

bool is_background(const Setting& flow) {
    const Setting* background = flow.find("background");
    return background != nullptr && background->flag();
}

/// A hop with the keys that a repeated flag gives, and those of --rate and the like if `takes_link_flags`.
Setting hop_of_flag(const Call& call, const std::string& flag, const std::string& name,
                    bool takes_link_flags) {
    Setting hop = Setting::table(flag);
    hop.key = "hop";
    hop.put(scalar_setting("name", name, flag));
    if (takes_link_flags) {
        call.copy_to(hop, "--rate", "rate");
        call.copy_to(hop, "--rate-trace", "rate_trace");
        call.copy_to(hop, "--buffer", "buffer");
    }
    for (const Setting& assignment : call.all(flag)) {
        apply_override(hop, assignment.text(), flag);
    }
    if (hop.find("rate") == nullptr && hop.find("rate_trace") == nullptr) {
        // More than the emulator can carry, so that only the other keys matter.
        hop.put(scalar_setting("rate", "100Gbps", flag));
    }
    return hop;
}

/// Live packets take the place of its traffic, but every flow must have some.
Setting live_flow(const std::string& name) {
    Setting source = Setting::table("");
    source.key = "source";
    source.put(scalar_setting("kind", "poisson"));
    source.put(scalar_setting("rate", "1pps"));
    return {"flow",
            "",
            Setting::Shape::table,
            {},
            {source, scalar_setting("name", name), scalar_setting("size", "64B")}};
}

Setting live_flow_in_last_class(const std::vector<Setting>& flows) {
    std::uint64_t last_class = 0;
    std::string name = "live";
    for (std::size_t i = 0; i < flows.size(); ++i) {
        if (const Setting* given = flows[i].find("class")) {
            last_class = std::max(last_class, given->integer(0, most_classes - 1));
        }
        name += name_of_section(flows, i) == name ? "+" : "";
    }
    Setting flow = live_flow(name);
    flow.put(scalar_setting("class", std::to_string(last_class)));
    return flow;
}

/// Takes `return_hops` out of the flows that are not background, and adds a flow for each.
std::map<std::uint32_t, std::uint32_t> add_return_flows(std::vector<Setting>& flows) {
    std::map<std::uint32_t, std::uint32_t> return_flows;
    for (std::size_t i = 0, given = flows.size(); i < given; ++i) {
        const Setting* hops = flows[i].find("return_hops");
        if (hops == nullptr || is_background(flows[i])) {
            continue;
        }
        Setting back = live_flow(name_of_section(flows, i) + "-return");
        back.put(*hops).key = "hops";
        if (const Setting* traffic_class = flows[i].find("class")) {
            back.put(*traffic_class);
        }
        std::erase_if(flows[i].children, [](const Setting& key) { return key.key == "return_hops"; });
        return_flows[static_cast<std::uint32_t>(i)] = static_cast<std::uint32_t>(flows.size());
        flows.push_back(std::move(back));
    }
    return return_flows;
}

/// A flow that names no hops crosses all but those on which it, or a live flow, returns. A live flow keeps
/// off the background's return hops too.
void keep_off_return_hops(std::vector<Setting>& flows, const std::vector<Setting>& hops) {
    const auto is_barred = [&](const Setting& flow, const std::string& hop) {
        return std::ranges::any_of(flows, [&](const Setting& other) {
            return (&other == &flow || !is_background(other) || !is_background(flow)) &&
                   std::ranges::count(sections_named(other, "return_hops"), hop, &Setting::text) > 0;
        });
    };
    for (Setting& flow : flows) {
        std::vector<Setting> path;
        for (std::size_t i = 0; flow.find("hops") == nullptr && i < hops.size(); ++i) {
            if (const std::string name = name_of_section(hops, i); !is_barred(flow, name)) {
                path.push_back(scalar_setting("hops", name));
            }
        }
        if (flow.find("hops") == nullptr && path.size() < hops.size()) {
            flow.put(list_setting("hops", path));
        }
    }
}

void complete_live_flow(Setting& flow, const Setting* return_hop) {
    if (flow.find("source") == nullptr && flow.find("trace") == nullptr) {
        for (const Setting& key : live_flow("").children) {
            if (key.key != "name" && flow.find(key.key) == nullptr) {
                flow.put(key);
            }
        }
    }
    if (return_hop != nullptr) {
        std::vector<Setting> path = sections_named(flow, "return_hops");
        path.push_back(return_hop->get("name", ""));
        flow.put(list_setting("return_hops", path));
    }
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
    std::vector<Setting> hops = sections_named(settings, "hop");
    std::vector<Setting> flows = sections_named(settings, "flow");
    if (!call.has("SCENARIO")) {
        hops = {hop_of_flag(call, "--hop", "forward", true)};
    }
    if (input.is_bare_trace()) {
        flows.front().put(scalar_setting("background", "true"));
    }
    if (call.has("--return-hop")) {
        hops.push_back(hop_of_flag(call, "--return-hop", "return", false));
    }
    const auto returns = [](const Setting& flow) { return flow.find("return_hops") != nullptr; };
    const bool has_return_path = call.has("--return-hop") || std::ranges::any_of(flows, returns);
    if (flows.empty() || (has_return_path && std::ranges::all_of(flows, is_background))) {
        flows.push_back(live_flow_in_last_class(flows));
    }
    for (Setting& flow : flows) {
        if (!is_background(flow)) {
            complete_live_flow(flow, call.has("--return-hop") ? &hops.back() : nullptr);
        }
    }
    keep_off_return_hops(flows, hops);
    std::map<std::uint32_t, std::uint32_t> return_flows = add_return_flows(flows);
    settings.put(list_setting("hop", std::move(hops)));
    settings.put(list_setting("flow", std::move(flows)));
    return {live_scenario(input.read()), std::move(return_flows)};
}

}  // namespace tracequeue::cli
