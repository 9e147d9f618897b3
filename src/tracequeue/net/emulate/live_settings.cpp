#include "tracequeue/net/emulate/live_settings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/scenario/capture_keys.hpp"

namespace tracequeue {
namespace {

std::vector<Setting> sections_named(const Setting& settings, std::string_view key) {
    const Setting* list = settings.find(key);
    return list != nullptr ? list->items() : std::vector<Setting>{};
}

std::string name_of_section(const std::vector<Setting>& sections, std::size_t index) {
    const Setting* name = sections[index].find("name");
    return name != nullptr ? name->text() : fmt::format("{}{}", sections[index].key, index + 1);
}

/// Live packets take the place of its traffic, but every flow must have some.
Setting live_flow(const std::string& name) {
    const Setting source =
        Setting::table_of("source", {Setting::of("kind", "poisson"), Setting::of("rate", "1pps")});
    return Setting::table_of("flow", {source, Setting::of("name", name), Setting::of("size", "64B")});
}

Setting live_flow_in_class(const std::string& name, std::uint64_t traffic_class) {
    Setting flow = live_flow(name);
    flow.put(Setting::of("class", std::to_string(traffic_class)));
    return flow;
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
    return live_flow_in_class(name, last_class);
}

/// A hop's lists have a value for each class. Without any, a scheduler of classes gets two.
std::size_t classes_of_hops(const std::vector<Setting>& hops) {
    std::optional<std::size_t> shortest;
    bool has_classes = false;
    for (const Setting& hop : hops) {
        for (const Setting& key : hop.children) {
            if (key.shape == Setting::Shape::list && key.key != "inner") {
                shortest = std::min<std::size_t>(shortest.value_or(most_classes), key.children.size());
            }
            has_classes = has_classes || (key.key == "scheduler" && !key.is("fifo") && !key.is("fq"));
        }
    }
    return std::max<std::size_t>(shortest.value_or(has_classes ? 2 : 1), 1);
}

/// For links alone. Unmarked packets are the first flow, in the last class.
std::vector<Setting> live_flow_in_each_class(const std::vector<Setting>& hops) {
    const std::size_t last_class = classes_of_hops(hops) - 1;
    std::vector<Setting> flows{live_flow_in_class("live", last_class)};
    for (std::size_t i = 0; i < last_class; ++i) {
        flows.push_back(live_flow_in_class(fmt::format("class{}", i), i));
    }
    return flows;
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
                path.push_back(Setting::of("hops", name));
            }
        }
        if (flow.find("hops") == nullptr && path.size() < hops.size()) {
            flow.put(Setting::list_of("hops", path));
        }
    }
}

void complete_live_flow(Setting& flow, const std::optional<Setting>& return_hop) {
    default_to_as_captured(flow);
    if (flow.find("trace") == nullptr) {
        std::erase_if(flow.children,
                      [](const Setting& key) { return key.key == "dscp" || key.key == "filter"; });
    }
    if (flow.find("source") == nullptr && flow.find("trace") == nullptr) {
        for (const Setting& key : live_flow("").children) {
            if (key.key != "name" && flow.find(key.key) == nullptr) {
                flow.put(key);
            }
        }
    }
    if (return_hop) {
        std::vector<Setting> path = sections_named(flow, "return_hops");
        path.push_back(return_hop->get("name", ""));
        flow.put(Setting::list_of("return_hops", path));
    }
}

}  // namespace

bool is_background(const Setting& flow) {
    const Setting* background = flow.find("background");
    return background != nullptr && background->flag();
}

LiveClasses prepare_live_settings(Setting& settings, const std::optional<Setting>& return_hop) {
    std::vector<Setting> hops = sections_named(settings, "hop");
    std::vector<Setting> flows = sections_named(settings, "flow");
    if (return_hop) {
        hops.push_back(*return_hop);
    }
    const auto returns = [](const Setting& flow) { return flow.find("return_hops") != nullptr; };
    if (flows.empty()) {
        flows = live_flow_in_each_class(hops);
    } else if ((return_hop || std::ranges::any_of(flows, returns)) &&
               std::ranges::all_of(flows, is_background)) {
        flows.push_back(live_flow_in_last_class(flows));
    }
    LiveClasses classes;
    for (Setting& flow : flows) {
        classes.choices.push_back(is_background(flow) ? PacketChoice{} : read_packet_choice(flow));
        if (!is_background(flow)) {
            complete_live_flow(flow, return_hop);
        } else if (flow.find("trace") != nullptr) {
            flow.put(Setting::of("loop", "true"));
            if (return_hop && flow.find("return_hops") == nullptr) {
                flow.put(Setting::list_of("return_hops", {return_hop->get("name", "")}));
            }
        }
    }
    keep_off_return_hops(flows, hops);
    classes.return_flows = add_return_flows(flows);
    settings.put(Setting::list_of("hop", std::move(hops)));
    settings.put(Setting::list_of("flow", std::move(flows)));
    return classes;
}

}  // namespace tracequeue
