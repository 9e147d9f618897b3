#include "tracequeue/scenario/read_scenario.hpp"

#include <algorithm>
#include <limits>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/dscp_filter.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/read_flow.hpp"
#include "tracequeue/scenario/read_hop.hpp"
#include "tracequeue/scenario/scenario_warnings.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_hops = 1024;
constexpr std::size_t most_queues = 65'536;

std::vector<Setting> sections(const Setting& settings, std::string_view key, std::string_view example) {
    const Setting* list = settings.find(key);
    if (list == nullptr || list->items().empty()) {
        settings.refuse(fmt::format("the scenario has no {0}; add a section [[{0}]] with {1}", key, example));
    }
    return list->items();
}

std::string read_name(const Setting& section, std::set<std::string>& earlier) {
    const Setting* given = section.find("name");
    std::string name =
        given != nullptr ? given->text() : fmt::format("{}{}", section.key, earlier.size() + 1);
    if (name.empty() || !earlier.insert(name).second) {
        (given != nullptr ? *given : section)
            .refuse(fmt::format("{} is empty or taken; give each {} a name of its own", quote(name),
                                section.key));
    }
    return name;
}

void load_traces(const Setting& settings, const std::vector<Setting>& hops, std::vector<Setting> flows,
                 TraceStore& traces) {
    // Plain FIFO queues need no conversations, which cost time and memory.
    const auto has_discipline = [](const Setting* hop) {
        return hop != nullptr && (hop->find("scheduler") != nullptr || hop->find("queue") != nullptr ||
                                  hop->find("leaves") != nullptr);
    };
    if (settings.find("worst_flows") != nullptr || std::ranges::any_of(hops, [&](const Setting& hop) {
            return has_discipline(&hop) || has_discipline(hop.find("return"));
        })) {
        traces.keep_conversations();
    }
    std::erase_if(flows, [](const Setting& flow) { return flow.find("source") != nullptr; });
    traces.load_together(flows);
}

void read_duration(const Setting& settings, const std::vector<Setting>& flows, TraceStore& traces,
                   Scenario& scenario) {
    if (const Setting* duration = settings.find("duration")) {
        scenario.duration = read_positive_time(*duration);
        return;
    }
    scenario.has_duration = false;
    for (const Setting& flow : flows) {
        if (flow.find("source") == nullptr) {
            scenario.has_duration = true;
            scenario.duration =
                std::max(scenario.duration, delay_of(flow, flows, traces) + traces.load(flow)->period());
        }
    }
    if (!scenario.has_duration) {
        scenario.duration = std::chrono::minutes{1};
    }
}

double parse_precision(std::string_view text) {
    const double share = to_share(text).value_or(0);
    if (share < 0.001 || share > 0.5) {
        throw ValueError(
            fmt::format("{} is not a share from 0.1% to 50%; write it like 2% or 0.02", quote(text)));
    }
    return share;
}

void read_run(const Setting& settings, Scenario& scenario) {
    if (const Setting* warmup = settings.find("warmup")) {
        scenario.warmup = warmup->as(parse_time);
        if (scenario.warmup >= scenario.duration) {
            scenario.require_duration();
            warmup->refuse(fmt::format("it is part of the duration ({}), so it must be shorter than that",
                                       format_seconds(to_seconds(scenario.duration))));
        }
    }
    if (const Setting* replications = settings.find("replications")) {
        scenario.replications =
            static_cast<std::uint32_t>(replications->integer(1, Scenario::most_replications));
    }
    if (const Setting* timeline = settings.find("timeline")) {
        scenario.timeline = read_positive_time(*timeline);
    }
    if (const Setting* count = settings.find("worst_flows")) {
        scenario.worst_flows = static_cast<std::uint32_t>(count->integer(0, 10'000));
    }
    if (const Setting* seed = settings.find("seed")) {
        scenario.seed = seed->integer(0, std::numeric_limits<std::uint64_t>::max());
    }
    if (const Setting* precision = settings.find("precision")) {
        scenario.precision = precision->as(parse_precision);
    }
}

/// Sends a capture's other direction back through a twin of each of its hops. A hop of a twin's name is that
/// twin.
void add_twin_hops(Flow& flow, Flow& back, const std::vector<Setting>& given, std::vector<Setting>& hops,
                   Scenario& scenario) {
    const auto twin_name = [&](std::uint32_t hop) {
        return scenario.hops[hop].name + std::string(return_suffix);
    };
    const std::vector<std::uint32_t> path = flow.hops;
    std::erase_if(flow.hops, [&](std::uint32_t hop) {
        return std::ranges::any_of(
            path, [&](std::uint32_t other) { return twin_name(other) == scenario.hops[hop].name; });
    });
    for (const std::uint32_t hop : flow.hops) {
        const auto twin = std::ranges::find(scenario.hops, twin_name(hop), &Hop::name);
        back.hops.insert(back.hops.begin(), static_cast<std::uint32_t>(twin - scenario.hops.begin()));
        if (twin == scenario.hops.end()) {
            scenario.hops.push_back({twin_name(hop), {}});
            hops.push_back(spelled_out(given[hop], true));
        }
    }
}

/// The flows of the other directions, and their hops, come after those that the user wrote. `sections` and
/// `hops` gain theirs.
void read_flows(std::vector<Setting>& sections, const std::vector<Setting>& given_hops,
                std::vector<Setting>& hops, Scenario& scenario, TraceStore& traces) {
    std::set<std::string> names;
    std::vector<std::vector<Flow>> all;
    all.reserve(sections.size());
    for (const Setting& section : sections) {
        all.push_back(read_flow(read_name(section, names), section, sections, scenario, traces));
        scenario.flows.push_back(all.back().front());
    }
    for (std::size_t i = 0; i < all.size(); ++i) {
        Flow& flow = scenario.flows[i];
        if (all[i].size() == 1) {
            for (std::size_t stage = 0; flow.return_hops.empty() && stage < flow.hops.size(); ++stage) {
                flow.return_delay += added_delay_of(hops[flow.hops[stage]]);
            }
            continue;
        }
        Flow& back = all[i].back();
        if (!names.insert(back.name).second) {
            sections[i].refuse(fmt::format(
                "its other direction is the flow {}; give the flow of that name another", quote(back.name)));
        }
        if (back.hops.empty()) {
            add_twin_hops(flow, back, given_hops, hops, scenario);
        }
        scenario.flows.push_back(back);
        sections.push_back(sections[i]);
    }
}

}  // namespace

Scenario read_scenario(const std::string& name, const Setting& settings, TraceStore& traces) {
    settings.allow_keys({"duration", "warmup", "replications", "seed", "precision", "timeline", "worst_flows",
                         "hop", "flow"});
    Scenario scenario;
    scenario.name = name;

    // Flows name hops, and a hop's lists depend on its flows' classes, so hops are read in two steps.
    const std::vector<Setting> given_hops = sections(settings, "hop", "rate = \"100Mbps\"");
    std::vector<Setting> hops;
    std::set<std::string> hop_names;
    for (const Setting& section : given_hops) {
        if (scenario.hops.size() == most_hops) {
            section.refuse(fmt::format("a scenario may have {} hops; use fewer", format_count(most_hops)));
        }
        scenario.hops.push_back({read_name(section, hop_names), {}});
        hops.push_back(spelled_out(section, false));
    }
    std::vector<Setting> flows = with_dscp_as_filters(sections(settings, "flow", "trace = \"lan.pcap\""));
    std::ranges::for_each(flows, check_flow_keys);
    load_traces(settings, hops, flows, traces);
    read_duration(settings, flows, traces, scenario);
    read_flows(flows, given_hops, hops, scenario, traces);
    if (settings.find("duration") == nullptr &&
        std::ranges::any_of(scenario.flows, &Flow::plays_capture_once)) {
        scenario.most_overtime =
            std::max<Time>(10 * std::min(scenario.duration, longest_time / 20), std::chrono::minutes{1});
    }
    std::size_t queues = 0;
    for (std::uint32_t i = 0; i < hops.size(); ++i) {
        if (queues += scenario.classes_at(i); queues > most_queues) {
            hops[i].refuse(
                fmt::format("all hops together may have {} classes; number the classes from 0 without gaps",
                            format_count(most_queues)));
        }
        read_hop(hops[i], i, scenario, traces);
    }
    read_run(settings, scenario);
    split_captures(flows, scenario);
    const Warnings of_traces = traces.warnings();
    scenario.warnings.insert(scenario.warnings.begin(), of_traces.begin(), of_traces.end());
    warn_about_settings(given_hops, scenario);
    return scenario;
}

}  // namespace tracequeue
