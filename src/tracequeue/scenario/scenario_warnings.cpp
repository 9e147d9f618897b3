#include "tracequeue/scenario/scenario_warnings.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {
namespace {

void warn_about_hop(const Setting& section, std::uint32_t index, Scenario& scenario) {
    const Hop& hop = scenario.hops[index];
    const std::vector<Flow> flows = scenario.flows_through(index);
    const auto uses_ecn = [](const Flow& flow) { return flow.tcp && flow.tcp->settings.ecn; };
    const Setting* queue = section.find("queue");
    if (hop.ecn && queue == nullptr && scenario.has_tcp() && std::ranges::none_of(flows, uses_ecn)) {
        scenario.warnings.push_back(
            fmt::format("hop {} would mark, but none of its flows allows that, so it drops; give a TCP "
                        "flow ecn = true",
                        quote(hop.name)));
    }
    const bool has_up =
        section.find("return") != nullptr || std::ranges::any_of(section.children, [](const Setting& key) {
            return (key.key == "rate" || key.key == "buffer") && down_and_up(key)[0].scalar != key.scalar;
        });
    if (has_up && std::ranges::count(scenario.hops, hop.name + std::string(return_suffix), &Hop::name) == 0) {
        scenario.warnings.push_back(
            fmt::format("the traffic of hop {} has one direction, which meets its settings for down; those "
                        "for up are not used",
                        quote(hop.name)));
    }
}

void warn_about_tcp_flow(const Flow& flow, Scenario& scenario) {
    if (flow.tcp->settings.congestion->needs_ecn && flow.returns_for.empty() &&
        std::ranges::none_of(flow.hops, [&](std::uint32_t hop) { return scenario.hops[hop].ecn; })) {
        scenario.warnings.push_back(fmt::format(
            "no hop marks the packets of flow {}, so {} acts as Reno; give a hop an AQM with ecn = true",
            quote(flow.name), flow.tcp->settings.congestion->name));
    }
    const double ceiling =
        flow.capture && flow.capture->ceiling ? flow.capture->ceiling->bits_per_second() : HUGE_VAL;
    if (std::ranges::all_of(flow.hops, [&](std::uint32_t hop) {
            return scenario.hops[hop].sustained_rate().bits_per_second() > 1.2 * ceiling * flow.copies;
        })) {
        scenario.warnings.push_back(
            fmt::format("flow {} was captured at a ceiling of {}, and keeps that pace on this faster link; "
                        "if this link replaces "
                        "the one that held it back, add --captured-on with that one's rate",
                        quote(flow.name), format_rate(ceiling)));
    }
}

void warn_about_early_ends(Scenario& scenario) {
    for (const Flow& flow : scenario.flows) {
        const Time end = flow.traffic->end().value_or(never);
        // Connections may take longer than they did, so a longer run is only right.
        if (!flow.tcp && flow.returns_for.empty() && to_seconds(end) < 0.95 * to_seconds(scenario.duration)) {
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

void warn_about_settings(const std::vector<Setting>& hops, Scenario& scenario) {
    for (std::uint32_t index = 0; index < hops.size(); ++index) {
        warn_about_hop(hops[index], index, scenario);
    }
    for (const Flow& flow : scenario.flows) {
        if (flow.tcp) {
            warn_about_tcp_flow(flow, scenario);
        }
    }
    warn_about_early_ends(scenario);
    warn_about_sources(scenario);
}

}  // namespace tracequeue
