#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/burst/burst_link.hpp"

namespace tracequeue {
namespace {

Unsupported needs_fluid(const Scenario& /*scenario*/, const HopModel& hop) {
    for (const Flow& flow : hop.others()) {
        if (flow.traffic->model() == nullptr) {
            return fmt::format("flow {} is a trace, which has no rate to follow", quote(flow.name));
        }
    }
    if (bytes_per_ns_of(hop.higher) >= hop.capacity()) {
        return fmt::format("at hop {} the higher classes alone fill the link", quote(hop.settings.name));
    }
    return std::nullopt;
}

Unsupported check_burst(const Scenario& scenario) {
    return check_hops(scenario, {needs_fluid, needs_independent_copies});
}

Result run_burst(const Scenario& scenario, const RunContext& context) {
    return run_foreground(scenario, "burst", context, [&](const HopModel& hop) {
        return std::make_unique<BurstBackground>(scenario, hop);
    });
}

}  // namespace

/// Burst-level simulation: the background is fluid, with an event only where a source changes its rate.
extern const Engine burst_engine{"burst", hop_by_hop_features, check_burst, run_burst, "loss_bursts"};

}  // namespace tracequeue
