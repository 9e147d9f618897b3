#include "tracequeue/engine/stability.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Whether the hop may shed the excess of a class.
bool may_drop(const Hop& hop, std::uint32_t traffic_class) {
    return hop.has_aqm() || !hop.buffer_of(traffic_class).is_unlimited();
}

/// The flows with a rate that reach a hop with all their packets and lose none there.
std::vector<Flow> lossless_flows_at(const Scenario& scenario, std::uint32_t hop) {
    std::vector<Flow> flows = scenario.flows_through(hop);
    std::erase_if(flows, [&](const Flow& flow) {
        return flow.is_one_instant() ||
               std::any_of(
                   flow.hops.begin(), std::ranges::find(flow.hops, hop) + 1,
                   [&](std::uint32_t passed) { return may_drop(scenario.hops[passed], flow.traffic_class); });
    });
    return flows;
}

}  // namespace

void check_stability(const Scenario& scenario) {
    for (std::uint32_t i = 0; i < scenario.hops.size(); ++i) {
        const Hop& hop = scenario.hops[i];
        if (const double load = load_of(lossless_flows_at(scenario, i), hop.rate); load >= 1) {
            throw InputError(
                scenario.name,
                fmt::format(
                    "hop {} is offered {} and sends {} (load {:.3g}), so with an unlimited buffer its "
                    "queue grows for as long as the run lasts; give it a buffer, a higher rate or "
                    "less traffic",
                    quote(hop.name), format_rate(load * hop.rate.bits_per_second()),
                    format_rate(hop.rate.bits_per_second()), load));
        }
    }
}

Warnings growing_queues(const Scenario& scenario, const Result& result) {
    Warnings warnings;
    for (std::uint32_t i = 0; i < result.hops.size(); ++i) {
        const Hop& hop = scenario.hops[i];
        const std::vector<Flow> flows = scenario.flows_through(i);
        const bool unlimited = std::ranges::any_of(
            flows, [&](const Flow& flow) { return hop.buffer_of(flow.traffic_class).is_unlimited(); });
        const double drain_s = result.hops[i].backlog.mean.value / hop.rate.bytes_per_second();
        // TCP sends no more than its window, so its queue is bounded.
        if (unlimited && !scenario.has_tcp() && result.hops[i].utilization > 0.99 &&
            drain_s > 0.01 * to_seconds(scenario.duration)) {
            warnings.push_back(fmt::format(
                "hop {} is hardly ever idle and its unlimited buffer holds {} of work on average, so its "
                "queue "
                "may grow for as long as the run lasts; give it a buffer, or check with a longer duration",
                quote(hop.name), format_seconds(drain_s)));
        }
    }
    return warnings;
}

}  // namespace tracequeue
