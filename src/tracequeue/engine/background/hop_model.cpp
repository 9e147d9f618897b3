#include "tracequeue/engine/background/hop_model.hpp"

#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::vector<Flow> together(std::vector<Flow> flows, const std::vector<Flow>& more) {
    flows.insert(flows.end(), more.begin(), more.end());
    return flows;
}

std::vector<Flow>& peers_of(HopModel& hop, const Flow& flow, std::uint32_t traffic_class) {
    if (traffic_class == hop.foreground_class) {
        return flow.background ? hop.same : hop.foreground;
    }
    return traffic_class < hop.foreground_class ? hop.higher : hop.lower;
}

Unsupported heavy_foreground_at(const HopModel& hop) {
    if (!hop.has_heavy_foreground()) {
        return std::nullopt;
    }
    return fmt::format(
        "at hop {} the foreground is {:.0f}% of the traffic, too large a share for a model of the rest",
        quote(hop.settings.name), 100 * hop.foreground_share());
}

}  // namespace

std::vector<Flow> HopModel::ahead() const {
    return together(higher, same);
}

std::vector<Flow> HopModel::others() const {
    return together(ahead(), lower);
}

std::vector<HopModel> hop_models_of(const Scenario& scenario) {
    std::vector<HopModel> models;
    for (std::uint32_t index = 0; index < scenario.hops.size(); ++index) {
        const Hop& settings = scenario.hops[index];
        const std::vector<Flow> flows = scenario.flows_through(index);
        const auto class_of = [&](const Flow& flow) { return settings.is_fifo() ? 0 : flow.traffic_class; };
        std::set<std::uint32_t> classes;
        std::uint32_t lowest = 0;
        for (const Flow& flow : flows) {
            lowest = std::max(lowest, class_of(flow));
            if (!flow.background) {
                classes.insert(class_of(flow));
            }
        }
        if (classes.empty()) {
            classes.insert(lowest);
        }
        for (const std::uint32_t own : classes) {
            HopModel& hop = models.emplace_back(HopModel{index, settings, own, own == *classes.rbegin()});
            for (const Flow& flow : flows) {
                peers_of(hop, flow, class_of(flow)).push_back(flow);
            }
        }
    }
    return models;
}

Scenario background_alone(const Scenario& scenario, const HopModel& hop) {
    Scenario alone = scenario;
    alone.hops = {{hop.settings.name, hop.settings.rate}};
    alone.flows = hop.ahead();
    for (Flow& flow : alone.flows) {
        flow.background = true;
        flow.hops = {0};
    }
    alone.seed = Random(scenario.seed).fork("pilot")();
    return alone;
}

Unsupported check_hops(const Scenario& scenario, std::initializer_list<HopCheck> checks) {
    if (scenario.background().empty()) {
        return "no flow is marked background = true";
    }
    if (const auto flow = std::ranges::find_if(scenario.flows, &Flow::is_one_instant);
        flow != scenario.flows.end()) {
        return fmt::format("flow {} has all its packets at one instant, and so no rate", quote(flow->name));
    }
    for (const HopModel& hop : hop_models_of(scenario)) {
        for (const HopCheck check : checks) {
            if (Unsupported reason = check(scenario, hop)) {
                return reason;
            }
        }
    }
    return std::nullopt;
}

Unsupported needs_steady_state(const Scenario& scenario, const HopModel& hop) {
    if (const double load = load_of(scenario.flows_through(hop.index), hop.settings.rate); load >= 1) {
        return fmt::format("hop {} has a load of {:.3g}", quote(hop.settings.name), load);
    }
    for (const Flow& flow : hop.others()) {
        if (flow.background &&
            to_seconds(flow.traffic->end().value_or(never)) < 0.95 * to_seconds(scenario.duration)) {
            return fmt::format("background flow {} ends before the run does", quote(flow.name));
        }
    }
    return std::nullopt;
}

Unsupported needs_independent_copies(const Scenario& /*scenario*/, const HopModel& hop) {
    for (const Flow& flow : hop.ahead()) {
        if (flow.has_copies_in_step()) {
            return fmt::format("the copies of flow {} send in step (offset = \"start\")", quote(flow.name));
        }
    }
    return std::nullopt;
}

Unsupported needs_one_priority(const Scenario& /*scenario*/, const HopModel& hop) {
    return hop.has_priorities() ? fmt::format("hop {} has priorities", quote(hop.settings.name))
                                : Unsupported{};
}

Unsupported needs_lossless_priorities(const Scenario& scenario, const HopModel& hop) {
    for (const Flow& flow : scenario.flows_through(hop.index)) {
        if (hop.has_priorities() && !hop.settings.buffer_of(flow.traffic_class).is_unlimited()) {
            return fmt::format("hop {} has both priorities and a finite buffer", quote(hop.settings.name));
        }
    }
    return std::nullopt;
}

Unsupported needs_light_foreground(const Scenario& /*scenario*/, const HopModel& hop) {
    // Nearly alone, the foreground meets little but its own packets, which every model follows.
    return hop.foreground_share() < 0.9 ? heavy_foreground_at(hop) : std::nullopt;
}

void warn_of_heavy_foreground(const HopModel& hop, Warnings& warnings) {
    if (const Unsupported reason = heavy_foreground_at(hop)) {
        warnings.push_back(*reason);
    }
}

}  // namespace tracequeue
