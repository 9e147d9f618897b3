#include "tracequeue/engine/differential/differential.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/differential/differential_run.hpp"

namespace tracequeue {
namespace {

Unsupported why_not_fluid(const Flow& flow) {
    const TransportSettings& settings = flow.tcp->settings;
    std::string what;
    if (source_keys_of(flow)["mss_bytes"].is_null()) {
        what = "plays a capture closed-loop";
    } else if (settings.congestion->name != "reno" && settings.congestion->name != "cubic") {
        what = fmt::format("uses {}", settings.congestion->name);
    } else if (settings.pacing) {
        what = "has pacing";
    } else {
        return std::nullopt;
    }
    return fmt::format("flow {} {}, and only unpaced reno and cubic sources can be fluid{}", quote(flow.name),
                       what, flow.background ? "" : " (it stays packets if other TCP flows are background)");
}

Unsupported check_differential(const Scenario& scenario) {
    if (!scenario.has_tcp()) {
        return "no flow is TCP";
    }
    for (const Flow& flow : scenario.flows) {
        if (Unsupported reason = flow.tcp && is_fluid(scenario, flow) ? why_not_fluid(flow) : std::nullopt) {
            return reason;
        }
    }
    for (const Hop& hop : scenario.hops) {
        for (const auto& [key, value] : hop.aqm.keys.members()) {
            if (value.is_array() && value.size() > 1) {
                return fmt::format("the AQM of hop {} has thresholds for each class", quote(hop.name));
            }
        }
    }
    return std::nullopt;
}

Result run_and_check(const Scenario& scenario, const RunContext& context) {
    Result result = run_differential(scenario, context);
    if (!context.is_helper()) {
        check_against_packets(scenario, result);
    }
    return result;
}

}  // namespace

Result run_differential(const Scenario& scenario, const RunContext& context) {
    Timeline timeline(scenario);
    Result result =
        replicate(scenario, scenario.flows, "differential", context,
                  [&](std::uint32_t index, RunProgress& run_progress) {
                      return DifferentialRun(scenario, index)
                          .run(run_progress, index == 0 && scenario.timeline ? &timeline : nullptr);
                  });
    if (scenario.timeline) {
        timeline.report(result);
    }
    report_differential(scenario, result);
    return result;
}

extern const Engine differential_engine{
    "differential",
    "tcp timeline buffer delay source.* trace copies path background-path aqm.red aqm.gred aqm.pie aqm.codel",
    check_differential, run_and_check};

}  // namespace tracequeue
