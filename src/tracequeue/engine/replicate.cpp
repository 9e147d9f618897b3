#include "tracequeue/engine/replicate.hpp"

#include <algorithm>
#include <memory>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {

void Odometer::report(Time now) {
    now = std::min(now, scenario_.duration);
    if (progress_) {
        progress_(task_, to_ns(now - reported_) / to_ns(scenario_.duration) / scenario_.replications);
    }
    reported_ = now;
    next_ = now + scenario_.duration / 100;
}

Result replicate(const Scenario& scenario, const std::vector<Flow>& flows, std::string_view task,
                 const Progress& progress, const RunOnce& run_once) {
    scenario.require_duration();
    ResultPool pool(scenario, flows);
    parallel_then_in_order(scenario.replications, [&](std::size_t index) {
        Odometer odometer(scenario, task, progress);
        const auto replication =
            std::make_shared<Replication>(run_once(static_cast<std::uint32_t>(index), odometer));
        odometer.report(scenario.duration);
        return [&pool, replication] { pool.add(*replication); };
    });
    Result result = pool.finish();
    if (scenario.replications > 1 &&
        std::ranges::none_of(scenario.flows, [](const Flow& flow) { return flow.traffic->is_random(); })) {
        result.warnings.emplace_back(
            "no flow is random, so the replications see the same "
            "traffic; set offset = \"random\" on a flow to make them differ");
    }
    return result;
}

}  // namespace tracequeue
