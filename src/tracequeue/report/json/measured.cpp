#include "tracequeue/report/json/measured.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/saved_result.hpp"

namespace tracequeue {
namespace {

Distribution measured_seconds(const Json& json) {
    if (json.is_object() && json["ccdf"].is_null()) {
        throw ValueError("it has no curves, as with --summary");
    }
    Distribution distribution = Distribution::of(tail_of(json["ccdf"]));
    distribution.mean = {json["mean_s"].number()};
    if (json["samples"].is_number()) {
        distribution.samples = json["samples"].number();
    }
    return distribution;
}

FlowResult measured_flow(const Json& json) {
    FlowResult flow{json["name"].text(), false, json["offered"].count(), json["delivered"].count(),
                    json["dropped"].count()};
    flow.loss_probability = {
        flow.offered > 0 ? static_cast<double>(flow.dropped) / static_cast<double>(flow.offered) : 0};
    flow.throughput_pps = json["throughput_pps"].is_number() ? json["throughput_pps"].number() : 0;
    flow.throughput_bps = json["throughput_bps"].is_number() ? json["throughput_bps"].number() : 0;
    flow.wait = measured_seconds(json["wait"]);
    flow.delay = measured_seconds(json[json["delay"].is_null() ? "round_trip" : "delay"]);
    return flow;
}

}  // namespace

Result read_measured(const std::string& path) {
    const std::string remedy =
        "give the file that `tracequeue sink --json` or `tracequeue replay --round-trip --json` wrote";
    const Json json = read_saved_result(path);
    if (!json["flows"].is_array()) {
        throw InputError(path, "this result has no flows; " + remedy);
    }
    Result result;
    result.engine = "measured";
    for (const Json& flow : json["flows"].items()) {
        try {
            result.flows.push_back(measured_flow(flow));
        } catch (const ValueError& error) {
            throw InputError(path,
                             fmt::format("flow {}: {}; {}", result.flows.size() + 1, error.what(), remedy));
        }
    }
    if (json["command"].text() == "replay" && json["engine"].is_null()) {
        result.warnings.emplace_back(
            "the measurement is of round trips, so its waits and its loss include those of the way back");
    }
    if (json["kept_up"] == Json(false)) {
        result.warnings.push_back(
            fmt::format("{} could not keep up during the measurement; see the warnings in {}",
                        printable(json["command"].text()), quote(path)));
    }
    return result;
}

}  // namespace tracequeue
