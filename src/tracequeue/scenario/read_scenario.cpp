#include "tracequeue/scenario/read_scenario.hpp"

#include <algorithm>
#include <limits>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

std::vector<Setting> sections(const Setting& settings, std::string_view key, std::string_view example) {
    const Setting* list = settings.find(key);
    if (list == nullptr || list->items().empty()) {
        settings.refuse(fmt::format("the scenario has no {0}; add a section [[{0}]] with {1}", key, example));
    }
    return list->items();
}

template <typename Named>
std::string read_name(const Setting& section, const std::vector<Named>& earlier) {
    const Setting* given = section.find("name");
    std::string name =
        given != nullptr ? given->text() : fmt::format("{}{}", section.key, earlier.size() + 1);
    if (name.empty() || std::ranges::find(earlier, name, &Named::name) != earlier.end()) {
        (given != nullptr ? *given : section)
            .refuse(fmt::format("{} is empty or taken; give each {} a name of its own", quote(name),
                                section.key));
    }
    return name;
}

Hop read_hop(const Setting& section, const std::vector<Hop>& earlier) {
    section.allow_keys({"name", "rate", "buffer", "delay", "scheduler"});
    if (!earlier.empty()) {
        section.refuse("a scenario has one hop; remove the others");
    }
    Hop hop{read_name(section, earlier), section.get("rate", "\"100Mbps\"").as(parse_bit_rate)};
    if (const Setting* buffer = section.find("buffer")) {
        hop.buffer = buffer->as(parse_queue_size);
    }
    if (const Setting* delay = section.find("delay")) {
        hop.delay = delay->as(parse_time);
    }
    if (const Setting* scheduler = section.find("scheduler")) {
        static_cast<void>(scheduler->choice({"fifo"}));
    }
    return hop;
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

Flow read_flow(const Setting& section, const std::vector<Flow>& earlier, TraceStore& traces) {
    std::vector<std::string> keys = TraceStore::keys();
    keys.insert(keys.end(), {"name", "background", "copies", "offset", "loop"});
    section.allow_keys(keys);
    Flow flow{read_name(section, earlier), nullptr};
    if (const Setting* background = section.find("background")) {
        flow.background = background->flag();
    }
    if (const Setting* copies = section.find("copies")) {
        flow.copies = static_cast<std::uint32_t>(copies->integer(1, Merge::most_streams));
    }
    const Playback playback = read_playback(section, flow.copies);
    flow.traffic = trace_traffic(traces.load(section), playback);
    return flow;
}

void read_run(const Setting& settings, Scenario& scenario) {
    scenario.duration = longest_period_of(scenario.flows);
    if (const Setting* duration = settings.find("duration")) {
        scenario.duration = duration->as(parse_time);
        if (scenario.duration == Time::zero()) {
            duration->refuse("must be above zero");
        }
    }
    if (const Setting* warmup = settings.find("warmup")) {
        scenario.warmup = warmup->as(parse_time);
        if (scenario.warmup >= scenario.duration) {
            warmup->refuse(fmt::format("it is part of the duration ({}), so it must be shorter than that",
                                       format_seconds(to_seconds(scenario.duration))));
        }
    }
    if (const Setting* replications = settings.find("replications")) {
        scenario.replications =
            static_cast<std::uint32_t>(replications->integer(1, Scenario::most_replications));
    }
    if (const Setting* seed = settings.find("seed")) {
        scenario.seed = seed->integer(0, std::numeric_limits<std::uint64_t>::max());
    }
}

void warn_about_early_ends(Scenario& scenario) {
    for (const Flow& flow : scenario.flows) {
        const Time end = flow.traffic->end().value_or(never);
        if (to_seconds(end) < 0.95 * to_seconds(scenario.duration)) {
            scenario.warnings.push_back(fmt::format(
                "flow {} ends after {} of the {} simulated; set loop = true on it to play it again",
                quote(flow.name), format_seconds(to_seconds(end)),
                format_seconds(to_seconds(scenario.duration))));
        }
    }
}

}  // namespace

Scenario read_scenario(const std::string& name, const Setting& settings, TraceStore& traces) {
    settings.allow_keys({"duration", "warmup", "replications", "seed", "hop", "flow"});
    Scenario scenario;
    scenario.name = name;
    for (const Setting& section : sections(settings, "hop", "rate = \"100Mbps\"")) {
        scenario.hops.push_back(read_hop(section, scenario.hops));
    }
    std::uint64_t streams = 0;
    for (const Setting& section : sections(settings, "flow", "trace = \"lan.pcap\"")) {
        scenario.flows.push_back(read_flow(section, scenario.flows, traces));
        if (streams += scenario.flows.back().copies; streams > Merge::most_streams) {
            section.refuse(fmt::format("all flows together may have {} copies; use fewer",
                                       format_count(Merge::most_streams)));
        }
    }
    read_run(settings, scenario);
    scenario.warnings = traces.warnings();
    warn_about_early_ends(scenario);
    return scenario;
}

}  // namespace tracequeue
