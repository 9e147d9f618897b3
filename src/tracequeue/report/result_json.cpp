#include "tracequeue/report/result_json.hpp"

#include <fmt/core.h>

#include "tracequeue/report/envelope.hpp"

namespace tracequeue {
namespace {

Json to_json(const Interval& interval) {
    return Json::array({interval.low, interval.high});
}

void set_estimate(Json& json, std::string_view name, std::string_view unit, const Estimate& estimate) {
    json.set(fmt::format("{}_{}", name, unit), estimate.value);
    if (estimate.interval) {
        json.set(fmt::format("{}_interval_{}", name, unit), to_json(*estimate.interval));
    }
}

Json to_json(const HopResult& hop) {
    return Json::object({{"name", hop.name}, {"utilization", hop.utilization}})
        .merge(hop.details)
        .set("backlog", to_json(hop.backlog, "bytes"));
}

}  // namespace

Json to_json(const Distribution& distribution, std::string_view unit) {
    Json json = Json::object();
    if (distribution.samples) {
        json.set("samples", static_cast<std::uint64_t>(*distribution.samples));
    }
    set_estimate(json, "mean", unit, distribution.mean);
    for (std::size_t i = 0; !distribution.tail.points.empty() && i < reported_percentiles.size(); ++i) {
        set_estimate(json, reported_percentiles[i].name, unit, distribution.percentiles[i]);
    }
    if (distribution.max) {
        json.set(fmt::format("max_{}", unit), *distribution.max);
    }
    return json.set("ccdf", to_json(distribution.tail));
}

Json to_json(const FlowResult& flow) {
    Json json = Json::object({{"name", flow.name},
                              {"background", flow.background},
                              {"offered", flow.offered},
                              {"delivered", flow.delivered},
                              {"dropped", flow.dropped},
                              {"loss_probability", flow.loss_probability.value}});
    if (flow.loss_probability.interval) {
        json.set("loss_probability_interval", to_json(*flow.loss_probability.interval));
    }
    json.set("throughput_pps", flow.throughput_pps)
        .set("throughput_bps", flow.throughput_bps)
        .merge(flow.details);
    json.set("wait", to_json(flow.wait, "s")).set("delay", to_json(flow.delay, "s"));
    if (flow.jitter) {
        json.set("jitter", to_json(*flow.jitter, "s"));
    }
    return json;
}

Json to_json(const Result& result, std::string_view command, const Json& inputs) {
    Json json = result_envelope(command, inputs, result.warnings, result.elapsed_s);
    json.set("engine", result.engine).set("events", result.events);
    if (!result.parameters.is_null()) {
        json.set("parameters", result.parameters);
    }
    Json flows = Json::array();
    for (const FlowResult& flow : result.flows) {
        flows.push(to_json(flow));
    }
    Json hops = Json::array();
    for (const HopResult& hop : result.hops) {
        hops.push(to_json(hop));
    }
    return json.set("flows", flows).set("hops", hops);
}

}  // namespace tracequeue
