#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/differential/differential_run.hpp"

namespace tracequeue {

void report_differential(const Scenario& scenario, Result& result) {
    const std::vector<bool> is_fluid = fluid_flows_of(scenario);
    Json flows = Json::array();
    for (std::size_t i = 0; i < is_fluid.size(); ++i) {
        if (is_fluid[i]) {
            result.flows[i].jitter.reset();
        }
    }
    result.parameters = Json::object({{"flows", flows}});
}

void check_against_packets(const Scenario&, Result&) {}

}  // namespace tracequeue
