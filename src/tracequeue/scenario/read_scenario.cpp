#include "tracequeue/scenario/read_scenario.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/dscp_filter.hpp"
#include "tracequeue/scenario/read_hop.hpp"
#include "tracequeue/scenario/read_model.hpp"
#include "tracequeue/scenario/read_tcp_flow.hpp"
#include "tracequeue/scenario/split_captures.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/size_draw.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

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

/// Flows that filters take from one capture keep their timing, with the earliest starting at zero.
Time delay_of(const Setting& section, const std::vector<Setting>& flows, TraceStore& traces) {
    const Time lead = traces.load(section)->lead();
    Time earliest = lead;
    for (const Setting& other : flows) {
        if (earliest > Time::zero() && other.find("source") == nullptr &&
            TraceStore::name_the_same_files(other, section)) {
            earliest = std::min(earliest, traces.load(other)->lead());
        }
    }
    return lead - earliest;
}

Playback read_playback(const Setting& section, std::uint32_t copies) {
    const Setting* offset = section.find("offset");
    const bool random_offset = offset != nullptr ? offset->choice({"start", "random"}) == 1 : copies > 1;
    const Setting* loop = section.find("loop");
    if (loop != nullptr && random_offset && !loop->flag()) {
        loop->refuse(
            "copies that start at random points always wrap; remove this key, or set offset = \"start\"");
    }
    return {random_offset, random_offset || (loop != nullptr && loop->flag())};
}

std::shared_ptr<const Traffic> read_model(const Setting& section, std::uint32_t copies, Time duration,
                                          TraceStore& traces) {
    for (const std::string& key : TraceStore::keys()) {
        if (key != "size") {
            forbid(section, key, "is for a trace, and this flow has a source; remove one of them");
        }
    }
    forbid(section, "loop", "is for a trace; a source never ends");
    const SizeModel size = read_size(section.get("size", "\"1000B\""), traces);
    const Setting* offset = section.find("offset");
    const bool from_start = offset != nullptr && offset->choice({"start", "random"}) == 0;
    const SourceContext context{SizeDraw(size).mean(), copies, duration, from_start ? offset : nullptr};
    return model_traffic({read_source(*section.find("source"), context), size});
}

std::vector<std::uint32_t> read_path(const Setting* given, const std::vector<Hop>& hops) {
    std::vector<std::uint32_t> path;
    if (given == nullptr) {
        path.resize(hops.size());
        std::iota(path.begin(), path.end(), 0U);
        return path;
    }
    for (const Setting& name : given->items()) {
        const auto hop = static_cast<std::uint32_t>(&name.entry_of(hops) - hops.data());
        if (std::ranges::count(path, hop) > 0) {
            name.refuse(fmt::format("{} is named twice; a flow passes a hop once", quote(name.text())));
        }
        path.push_back(hop);
    }
    if (path.empty()) {
        given->refuse("name at least one hop, or remove the key to use all");
    }
    return path;
}

void read_return_path(const Setting& section, const std::vector<Hop>& hops, Flow& flow) {
    flow.return_hops = read_path(section.find("return_hops"), hops);
    if (section.find("hops") == nullptr) {
        std::erase_if(flow.hops,
                      [&](std::uint32_t hop) { return std::ranges::count(flow.return_hops, hop) > 0; });
    }
    if (flow.hops.empty()) {
        section.find("return_hops")
            ->refuse("this leaves no hop for the data; add a hop, or name the flow's hops");
    }
}

void check_flow_keys(const Setting& section) {
    std::vector<std::string> keys = TraceStore::keys();
    keys.insert(keys.end(), {"name", "background", "copies", "offset", "loop", "class", "hops", "source",
                             "size", "dscp"});
    add_words(keys, tcp_flow_keys);
    section.allow_keys(keys);
    if (section.find("trace") == nullptr && section.find("source") == nullptr) {
        section.refuse(
            R"(it has no traffic; add trace = "lan.pcap", or source = { kind = "poisson", rate = "50pps" } and size = "200B")");
    }
}

Flow read_flow(std::string name, const Setting& section, const std::vector<Setting>& all, Scenario& scenario,
               TraceStore& traces) {
    Flow flow{std::move(name), nullptr};
    if (const Setting* background = section.find("background")) {
        flow.background = background->flag();
    }
    if (const Setting* copies = section.find("copies")) {
        flow.copies = static_cast<std::uint32_t>(copies->integer(1, Merge::most_streams));
    }
    if (const Setting* traffic_class = section.find("class")) {
        flow.traffic_class = static_cast<std::uint32_t>(traffic_class->integer(0, most_classes - 1));
    }
    flow.hops = read_path(section.find("hops"), scenario.hops);
    const auto playback = [&] {
        Playback chosen = read_playback(section, flow.copies);
        chosen.delay = delay_of(section, all, traces);
        return chosen;
    };
    if (read_tcp_flow(section, traces, playback, flow, scenario.warnings)) {
        const Setting* back = section.find("return_hops");
        if (back != nullptr && !back->items().empty()) {
            read_return_path(section, scenario.hops, flow);
        }
    } else if (section.find("source") != nullptr) {
        flow.traffic = read_model(section, flow.copies, scenario.duration, traces);
    } else {
        flow.traffic = trace_traffic(traces.load(section), playback());
    }
    return flow;
}

void load_traces(const Setting& settings, const std::vector<Setting>& hops, std::vector<Setting> flows,
                 TraceStore& traces) {
    // Plain FIFO queues need no conversations, which cost time and memory.
    if (settings.find("worst_flows") != nullptr ||
        std::ranges::any_of(hops, [](const Setting& hop) { return hop.find("scheduler") != nullptr; })) {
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

void warn_about_early_ends(Scenario& scenario) {
    for (const Flow& flow : scenario.flows) {
        const Time end = flow.traffic->end().value_or(never);
        // Connections may take longer than they did, so a longer run is only right.
        if (!flow.tcp && to_seconds(end) < 0.95 * to_seconds(scenario.duration)) {
            scenario.warnings.push_back(fmt::format(
                "flow {} ends after {} of the {} simulated; set loop = true on it to play it again",
                quote(flow.name), format_seconds(to_seconds(end)),
                format_seconds(to_seconds(scenario.duration))));
        }
    }
}

void warn_about_sources(Scenario& scenario) {
    for (const Flow& flow : scenario.flows) {
        if (const TrafficModel* model = flow.traffic->model();
            model != nullptr && !model->source.warning.empty()) {
            scenario.warnings.push_back(fmt::format(fmt::runtime(model->source.warning), quote(flow.name)));
        }
    }
}

}  // namespace

Scenario read_scenario(const std::string& name, const Setting& settings, TraceStore& traces) {
    settings.allow_keys({"duration", "warmup", "replications", "seed", "precision", "timeline", "worst_flows",
                         "hop", "flow"});
    Scenario scenario;
    scenario.name = name;

    // Flows name hops, and a hop's lists depend on its flows' classes, so hops are read in two steps.
    const std::vector<Setting> hops = sections(settings, "hop", "rate = \"100Mbps\"");
    std::set<std::string> hop_names;
    for (const Setting& section : hops) {
        if (scenario.hops.size() == most_hops) {
            section.refuse(fmt::format("a scenario may have {} hops; use fewer", format_count(most_hops)));
        }
        scenario.hops.push_back({read_name(section, hop_names), {}});
    }
    const std::vector<Setting> flows =
        with_dscp_as_filters(sections(settings, "flow", "trace = \"lan.pcap\""));
    std::ranges::for_each(flows, check_flow_keys);
    load_traces(settings, hops, flows, traces);
    read_duration(settings, flows, traces, scenario);
    std::uint64_t streams = 0;
    std::set<std::string> flow_names;
    for (const Setting& section : flows) {
        scenario.flows.push_back(read_flow(read_name(section, flow_names), section, flows, scenario, traces));
        if (streams += scenario.flows.back().copies; streams > Merge::most_streams) {
            section.refuse(fmt::format("all flows together may have {} copies; use fewer",
                                       format_count(Merge::most_streams)));
        }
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
    warn_about_tcp_settings(scenario);
    warn_about_early_ends(scenario);
    warn_about_sources(scenario);
    return scenario;
}

}  // namespace tracequeue
