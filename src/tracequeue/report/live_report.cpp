#include "tracequeue/report/live_report.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/spread_table.hpp"

namespace tracequeue {
namespace {

Json measured_flow_json(const MeasuredFlow& flow) {
    Json series = Json::array();
    for (const ThroughputPoint& point : flow.throughput) {
        series.push(
            Json::object({{"time_s", point.time_s}, {"rate_pps", point.pps}, {"rate_bps", point.bps}}));
    }
    FlowResult result = flow.result;
    result.details = Json::object(
        {{"reordered", flow.reordered},
         {"duplicates", flow.duplicates},
         {"too_late", flow.too_late},
         {"socket_drops", flow.socket_drops},
         {"sender_drops", flow.sender_drops},
         {"sender_delay", to_json(flow.sender_delay, "s")},
         {"sender_delays_unknown", flow.sender_delays_unknown},
         {"closed", flow.closed},
         {"sender", flow.sender},
         {"index", flow.index},
         {"from", flow.from},
         {"port", unsigned{flow.port}},
         {"would_react", flow.would_react},
         {"dscp_sent", flow.dscp_sent},
         {"dscp_received", flow.dscp_received},
         {"loss_bursts", to_json(flow.bursts)},
         {"rfc3550_jitter",
          Json::object({{"last_s", flow.rfc3550_jitter_s}, {"max_s", flow.most_rfc3550_jitter_s}})}});
    return to_json(result).set("throughput", series);
}

Json live_counts_json(const LiveCounts& counts) {
    return Json::object({{"received", counts.received},
                         {"sent", counts.sent},
                         {"dropped", counts.dropped},
                         {"failed", counts.failed},
                         {"overflowed", counts.overflowed},
                         {"unsent", counts.unsent},
                         {"marked", counts.marked},
                         {"duplicated", counts.duplicated}});
}

Json host_drops_json(const HostDrops& drops) {
    return Json::object({{"socket", drops.socket},
                         {"capture_ring", drops.capture_ring},
                         {"device", drops.device},
                         {"output_queue", drops.output_queue},
                         {"proxy", drops.proxy}});
}

}  // namespace

Json to_json(const LossBursts& bursts) {
    const double mean =
        static_cast<double>(bursts.packets) / std::max(1.0, static_cast<double>(bursts.count));
    return Json::object({{"count", bursts.count}, {"mean_packets", mean}, {"max_packets", bursts.longest}});
}

Json to_json(const Measurement& measurement, const Json& inputs) {
    Json senders = Json::array();
    for (const MeasuredSender& sender : measurement.senders) {
        senders.push(Json::object({{"sender", sender.id},
                                   {"clocks", sender.shared_clock ? "shared" : "separate"},
                                   {"floor_s", sender.floor_s},
                                   {"skew_ppm", 1e6 * sender.skew}}));
    }
    Json flows = Json::array();
    for (const MeasuredFlow& flow : measurement.flows) {
        flows.push(measured_flow_json(flow));
    }
    return result_envelope("sink", inputs, measurement.warnings, measurement.elapsed_s)
        .merge(Json::object({{"ended", measurement.ended},
                             {"probe_format", probe_version},
                             {"foreign", measurement.foreign},
                             {"untracked", measurement.untracked},
                             {"socket_drops", measurement.socket_drops},
                             {"senders", senders},
                             {"flows", flows}}));
}

std::string to_table(const Measurement& measurement) {
    TextTable counts(
        {"flow", "offered", "delivered", "dropped", "loss", "reordered", "duplicates", "socket drops"});
    TextTable quality({"flow", "throughput", "mean delay", "RFC 3550 jitter", "loss bursts", "longest"});
    std::vector<std::pair<std::string, const Distribution*>> waits;
    for (const MeasuredFlow& flow : measurement.flows) {
        const FlowResult& result = flow.result;
        counts.add({result.name, format_count(result.offered), format_count(result.delivered),
                    format_count(result.dropped), format_percent(result.loss_probability.value),
                    format_count(flow.reordered), format_count(flow.duplicates),
                    format_count(flow.socket_drops)});
        quality.add({result.name, format_rate(result.throughput_bps), mean_cell(result.delay, format_seconds),
                     format_seconds(flow.rfc3550_jitter_s), format_count(flow.bursts.count),
                     format_count(flow.bursts.longest)});
        waits.emplace_back(result.name, &result.wait);
    }
    const std::string heading = fmt::format(
        "Measured {} in {}{}\n", count_of(measurement.flows.size(), "flow"),
        format_seconds(measurement.elapsed_s),
        measurement.foreign > 0 ? ", and ignored " + count_of(measurement.foreign, "foreign datagram") : "");
    return measurement.flows.empty() ? heading
                                     : fmt::format("{}\n{}\n{}{}", heading, counts.text(), quality.text(),
                                                   spread_table("wait", waits));
}

Json to_json(const ReflectorReport& report, const Json& inputs) {
    return result_envelope("reflect", inputs, report.warnings, report.elapsed_s)
        .merge(Json::object({{"ended", report.ended},
                             {"received", report.received},
                             {"answered", report.answered},
                             {"too_short", report.too_short},
                             {"foreign", report.foreign},
                             {"failed", report.failed},
                             {"socket_drops", report.socket_drops},
                             {"sessions", report.sessions},
                             {"sessions_forgotten", report.sessions_forgotten},
                             {"reflector_time", to_json(report.reflector_time, "s")}}));
}

std::string to_table(const ReflectorReport& report) {
    TextTable counts({"received", "answered", "too short", "foreign", "failed", "socket drops"}, 0);
    counts.add({format_count(report.received), format_count(report.answered), format_count(report.too_short),
                format_count(report.foreign), format_count(report.failed),
                format_count(report.socket_drops)});
    return fmt::format("Answered {} in {}\n\n{}{}", count_of(report.sessions, "session"),
                       format_seconds(report.elapsed_s), counts.text(),
                       spread_table("", {{"reflector time", &report.reflector_time}}));
}

Json to_json(const Emulation& emulation, const Json& inputs) {
    return to_json(emulation.result, "emulate", inputs)
        .merge(Json::object({{"ended", emulation.ended},
                             {"kept_up", emulation.kept_up},
                             {"forward", live_counts_json(emulation.forward)},
                             {"return", live_counts_json(emulation.returning)},
                             {"input_drops", emulation.host_drops.input()},
                             {"host_drops", host_drops_json(emulation.host_drops)},
                             {"lateness", to_json(emulation.lateness, "s")},
                             {"return_lateness", to_json(emulation.return_lateness, "s")}}));
}

std::string to_table(const Emulation& emulation) {
    TextTable table(
        {"live packets", "received", "sent", "dropped", "marked", "failed", "overflowed", "unsent"});
    for (const auto& [name, counts] :
         {std::pair{"forward", emulation.forward}, {"return", emulation.returning}}) {
        table.add({name, format_count(counts.received), format_count(counts.sent),
                   format_count(counts.dropped), format_count(counts.marked), format_count(counts.failed),
                   format_count(counts.overflowed), format_count(counts.unsent)});
    }
    return fmt::format(
        "{}\n{}{}", to_table(emulation.result), table.text(),
        spread_table("lateness", {{"forward", &emulation.lateness}, {"return", &emulation.return_lateness}}));
}

}  // namespace tracequeue
