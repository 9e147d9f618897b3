#include "tracequeue/report/json/result_json.hpp"

#include <fmt/core.h>

#include "tracequeue/report/breakdown_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/result/quality.hpp"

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

/// A distribution with its logarithmic bins and their fit.
Json with_shape(const Distribution& distribution, std::string_view unit) {
    Json json = to_json(distribution, unit);
    const auto in_unit = [unit](std::string_view name) { return fmt::format("{}_{}", name, unit); };
    std::vector<double> bins;
    for (const LogBin& bin : log_bins(distribution)) {
        bins.insert(bins.end(), {bin.low, bin.high, bin.probability});
    }
    Json law;
    if (const std::optional<PowerLaw> fit = fit_power_law(distribution)) {
        law = Json::object({{"exponent", fit->exponent},
                            {"coefficient", fit->coefficient},
                            {in_unit("from"), fit->from},
                            {in_unit("to"), fit->to},
                            {"r_squared", fit->r_squared}});
    }
    return json.set("log_bins", Json::rows(std::move(bins), 3)).set("power_law", law);
}

Json to_json(const DropCounts& drops) {
    Json json = Json::object();
    for (std::size_t i = 0; i < drop_reason_names().size(); ++i) {
        json.set(std::string(drop_reason_names()[i]), drops.by_reason[i]);
    }
    return json;
}

Json counts_json(std::uint64_t offered, std::uint64_t delivered, std::uint64_t dropped,
                 const Estimate& loss) {
    Json json = Json::object({{"offered", offered},
                              {"delivered", delivered},
                              {"dropped", dropped},
                              {"loss_probability", loss.value}});
    return loss.interval ? json.set("loss_probability_interval", to_json(*loss.interval)) : json;
}

Json to_json(const StageResult& stage) {
    const std::uint64_t dropped = stage.drops.total();
    return Json::object({{"name", stage.hop}})
        .merge(counts_json(stage.delivered + dropped, stage.delivered, dropped, stage.loss_probability))
        .set("drops", to_json(stage.drops))
        .set("wait", to_json(stage.wait, "s"));
}

Json to_json(const HopResult& hop) {
    return Json::object({{"name", hop.name}, {"utilization", hop.utilization}})
        .merge(hop.packets ? to_json(*hop.packets) : Json())
        .merge(hop.details)
        .set("backlog", with_shape(hop.backlog, "bytes"));
}

/// What a flow and a class have in common.
Json figures_json(const FlowResult& flow) {
    Json json = counts_json(flow.offered, flow.delivered, flow.dropped, flow.loss_probability);
    if (flow.drops) {
        json.set("drops", to_json(*flow.drops));
    }
    json.set("throughput_pps", flow.throughput_pps)
        .set("throughput_bps", flow.throughput_bps)
        .set("delay_variation_s", delay_variation(flow.delay))
        .set("y1541_class", y1541_class(flow))
        .merge(flow.details);
    json.set("wait", with_shape(flow.wait, "s")).set("delay", with_shape(flow.delay, "s"));
    if (flow.jitter) {
        json.set("jitter", to_json(*flow.jitter, "s"));
    }
    if (flow.loss_bursts) {
        json.set("loss_bursts", to_json(*flow.loss_bursts, "packets"));
    }
    return json;
}

Json to_json(const TcpResult& tcp) {
    Json json = Json::object();
    set_estimate(json, "goodput", "bps", tcp.goodput_bps);
    Json by_size = Json::array();
    for (const auto& [from, below, completion] : tcp.by_size) {
        by_size.push(Json::object(
            {{"from_bytes", from}, {"below_bytes", below}, {"completion", to_json(completion, "s")}}));
    }
    if (tcp.captured_completion.samples > 0) {
        json.set("captured", Json::object({{"completion", to_json(tcp.captured_completion, "s")}}));
    }
    return json.merge(Json::object({{"retransmitted", tcp.retransmitted},
                                    {"marked", tcp.marked},
                                    {"timeouts", tcp.timeouts},
                                    {"transfers", tcp.transfers},
                                    {"unfinished", tcp.unfinished},
                                    {"fairness", tcp.fairness},
                                    {"receive_window_share", tcp.receive_window_share},
                                    {"round_trip", to_json(tcp.round_trip, "s")},
                                    {"completion", to_json(tcp.completion, "s")},
                                    {"completion_by_size", by_size}}));
}

void set_stages(Json& json, const std::string& key, const std::vector<StageResult>& stages) {
    Json list = Json::array();
    for (const StageResult& stage : stages) {
        list.push(to_json(stage));
    }
    if (!stages.empty()) {
        json.set(key, std::move(list));
    }
}

Json class_json(const FlowResult& total, const std::vector<FlowResult>& flows) {
    Json names = Json::array();
    std::vector<double> throughputs;
    for (const FlowResult& flow : flows) {
        if (flow.traffic_class == total.traffic_class && !flow.is_return) {
            names.push(flow.name);
            throughputs.push_back(flow.throughput_bps);
        }
    }
    return Json::object({{"name", total.name},
                         {"class", total.traffic_class},
                         {"flows", names},
                         {"fairness", jain_fairness(throughputs)}})
        .merge(figures_json(total));
}

}  // namespace

Json figures_of(const Distribution& distribution, std::string_view unit) {
    Json json = Json::object();
    if (distribution.samples) {
        json.set("samples", static_cast<std::uint64_t>(*distribution.samples));
    }
    set_estimate(json, "mean", unit, distribution.mean);
    for (std::size_t i = 0; !distribution.tail.points.empty() && i < reported_percentiles.size(); ++i) {
        set_estimate(json, reported_percentiles[i].name, unit, distribution.percentiles[i]);
    }
    if (distribution.min) {
        json.set(fmt::format("min_{}", unit), *distribution.min);
    }
    if (distribution.max) {
        json.set(fmt::format("max_{}", unit), *distribution.max);
    }
    return json;
}

Json to_json(const Distribution& distribution, std::string_view unit) {
    return figures_of(distribution, unit).set("ccdf", to_json(distribution.tail));
}

Json to_json(const FlowResult& flow) {
    Json json = Json::object({{"name", flow.name}, {"background", flow.background}});
    if (flow.traffic_class) {
        json.set("class", *flow.traffic_class);
    }
    json.merge(figures_json(flow)).merge(flow.tcp ? to_json(*flow.tcp) : Json());
    set_stages(json, "hops", flow.stages);
    set_stages(json, "return_hops", flow.return_stages);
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
    if (result.intervals_reliable) {
        json.set("intervals_reliable", *result.intervals_reliable);
    }
    json.set("fairness", fairness_among(result.flows))
        .set("flows", std::move(flows))
        .set("hops", std::move(hops));
    if (!result.classes.empty()) {
        Json classes = Json::array();
        for (const FlowResult& total : result.classes) {
            classes.push(class_json(total, result.flows));
        }
        json.set("class_fairness", fairness_among(result.classes)).set("classes", std::move(classes));
    }
    json.merge(breakdown_json(
        result,
        static_cast<std::uint32_t>(inputs["replications"].is_number() ? inputs["replications"].count() : 1)));
    if (result.overtime_s > 0) {
        json.set("overtime_s", result.overtime_s);
    }
    if (!result.worst_flows.is_null()) {
        json.set("worst_flows", result.worst_flows);
    }
    return result.timeline.is_null() ? json : json.set("timeline", result.timeline);
}

}  // namespace tracequeue
