#include "tracequeue/net/emulate/live_path.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/sources/steady.hpp"

namespace tracequeue {

Scenario live_scenario(Scenario scenario) {
    std::erase_if(scenario.warnings, [](const std::string& warning) {
        return warning.find("loop = true") != std::string::npos;
    });
    for (const Flow& flow : scenario.foreground()) {
        if (flow.tcp) {
            throw InputError(scenario.name,
                             fmt::format("flow {} is simulated TCP, but a flow that is not background stands "
                                         "for the live traffic; give it background = true",
                                         quote(flow.name)));
        }
    }
    for (const auto& [key, is_given] :
         {std::pair{"timeline", scenario.timeline.has_value()}, {"worst_flows", scenario.worst_flows > 0}}) {
        if (is_given) {
            scenario.warnings.push_back(fmt::format("emulate ignores the key {}; use simulate for it", key));
        }
    }
    scenario.timeline.reset();
    scenario.worst_flows = 0;
    if (scenario.foreground().empty()) {
        // Only the hybrid engine reads this rate, to leave room for live traffic; a trickle leaves none.
        Flow live{"live", model_traffic({PoissonSource{1}, FixedSize{64}})};
        for (std::uint32_t hop = 1; hop < scenario.hops.size(); ++hop) {
            const std::vector<Flow> flows = scenario.flows_through(hop);
            if (flows.empty() || std::ranges::count(flows, "", &Flow::returns_for) > 0) {
                live.hops.push_back(hop);
            }
        }
        live.traffic_class = scenario.classes() - 1;
        for (const std::uint32_t hop : live.hops) {
            const Hop& settings = scenario.hops[hop];
            if (!settings.is_fifo() || !settings.shares_buffer() || settings.has_aqm()) {
                live.traffic_class = std::min(live.traffic_class, std::max(scenario.classes_at(hop), 1U) - 1);
            }
        }
        while (std::ranges::find(scenario.flows, live.name, &Flow::name) != scenario.flows.end()) {
            live.name += "+";
        }
        scenario.flows.push_back(std::move(live));
    }
    scenario.replications = 1;
    return scenario;
}

void require_live_fit(std::string_view engine, const Scenario& scenario) {
    if (const Unsupported reason = engine_named(engine).why_not(scenario)) {
        throw InputError(
            scenario.name,
            fmt::format("the engine {} cannot model this, because {}; use --engine packet", engine, *reason));
    }
}

}  // namespace tracequeue
