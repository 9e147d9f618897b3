#include "tracequeue/report/live_report.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {
namespace {

Json send_counts_json(const SendCounts& counts) {
    return Json::object({{"scheduled", counts.scheduled},
                         {"sent", counts.sent},
                         {"skipped", counts.skipped},
                         {"failed", counts.failed},
                         {"sent_bytes", counts.sent_bytes},
                         {"padded", counts.padded},
                         {"trimmed", counts.trimmed},
                         {"split", counts.split}});
}

/// A replay's pace as it was asked for, or as it was achieved.
struct Pace {
    std::uint64_t packets;
    std::uint64_t bytes;
    Time span;

    /// The last packet begins where the span ends, so one mean gap is added, as for a wrapped trace.
    [[nodiscard]] std::optional<double> per_second(double amount) const {
        const auto count = static_cast<double>(packets);
        return packets > 1 && span > Time::zero()
                   ? std::optional(amount * (count - 1) / count / to_seconds(span))
                   : std::nullopt;
    }
    [[nodiscard]] std::optional<double> pps() const { return per_second(static_cast<double>(packets)); }
    [[nodiscard]] std::optional<double> bps() const {
        return per_second(bits_per_byte * static_cast<double>(bytes));
    }

    [[nodiscard]] Json json() const {
        return Json::object({{"duration_s", to_seconds(span)}, {"rate_pps", pps()}, {"rate_bps", bps()}});
    }

    [[nodiscard]] std::vector<std::string> row(const std::string& name) const {
        const auto packet_rate = pps();
        const auto bit_rate = bps();
        return {name, format_seconds(to_seconds(span)),
                packet_rate ? fmt::format("{:.1f}", *packet_rate) : "-",
                bit_rate ? format_rate(*bit_rate) : "-"};
    }
};

Pace asked_pace(const ReplayReport& report) {
    return {report.total.scheduled, report.total.scheduled_bytes, report.asked_span};
}

Pace achieved_pace(const ReplayReport& report) {
    return {report.total.sent, report.total.sent_bytes, report.achieved_span};
}

std::vector<std::string> spread_row(const std::string& name, const Distribution& seconds) {
    return {name,
            mean_cell(seconds, format_seconds),
            percentile_cell(seconds, "p50", format_seconds),
            percentile_cell(seconds, "p90", format_seconds),
            percentile_cell(seconds, "p99", format_seconds),
            percentile_cell(seconds, "p999", format_seconds),
            seconds.max ? format_seconds(*seconds.max) : "-"};
}

TextTable spread_table(const std::string& title) {
    return TextTable({title, "mean", "50%", "90%", "99%", "99.9%", "max"});
}

std::string lateness_table(const Distribution& lateness) {
    TextTable table = spread_table("");
    table.add(spread_row("lateness", lateness));
    return lateness.samples == 0 ? "" : "\n" + table.text();
}

Json measured_flow_json(const MeasuredFlow& flow) {
    Json series = Json::array();
    for (const ThroughputPoint& point : flow.throughput) {
        series.push(
            Json::object({{"time_s", point.time_s}, {"rate_pps", point.pps}, {"rate_bps", point.bps}}));
    }
    const LossBursts& bursts = flow.bursts;
    const double mean_burst =
        static_cast<double>(bursts.packets) / std::max(1.0, static_cast<double>(bursts.count));
    FlowResult result = flow.result;
    result.details = Json::object(
        {{"reordered", flow.reordered},
         {"duplicates", flow.duplicates},
         {"too_late", flow.too_late},
         {"socket_drops", flow.socket_drops},
         {"closed", flow.closed},
         {"sender", flow.sender},
         {"index", flow.index},
         {"from", flow.from},
         {"port", unsigned{flow.port}},
         {"dscp_sent", flow.dscp_sent},
         {"dscp_received", flow.dscp_received},
         {"loss_bursts",
          Json::object(
              {{"count", bursts.count}, {"mean_packets", mean_burst}, {"max_packets", bursts.longest}})},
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
                         {"unsent", counts.unsent}});
}

}  // namespace

Json to_json(const ReplayReport& report, const Json& inputs) {
    Json flows = Json::array();
    for (const ReplayedFlow& flow : report.flows) {
        flows.push(Json::object({{"name", flow.name},
                                 {"from", flow.from.text()},
                                 {"to", flow.to.text()},
                                 {"dscp", unsigned{flow.dscp}}})
                       .merge(send_counts_json(flow.counts)));
    }
    return result_envelope("replay", inputs, report.warnings, report.elapsed_s)
        .merge(Json::object({{"ended", report.ended}, {"kept_up", report.kept_up}}))
        .merge(send_counts_json(report.total))
        .merge(Json::object({{"probe_format", probe_version},
                             {"sender", report.sender},
                             {"overhead_bytes", report.overhead},
                             {"mtu_bytes", report.mtu},
                             {"gaps_shortened", report.gaps_shortened},
                             {"refusals", report.refusals},
                             {"notices", report.notices},
                             {"asked", asked_pace(report).json()},
                             {"achieved", achieved_pace(report).json()},
                             {"flows", flows},
                             {"lateness", to_json(report.lateness, "s")}}));
}

std::string to_table(const ReplayReport& report) {
    TextTable flows({"flow", "from", "to", "DSCP", "sent", "skipped", "failed"}, 3);
    for (const ReplayedFlow& flow : report.flows) {
        flows.add({flow.name, flow.from.text(), flow.to.text(), std::to_string(flow.dscp),
                   format_count(flow.counts.sent), format_count(flow.counts.skipped),
                   format_count(flow.counts.failed)});
    }
    TextTable pace({"", "duration", "packets/s", "rate"});
    if (report.asked_span > Time::zero()) {
        pace.add(asked_pace(report).row("asked"));
    }
    pace.add(achieved_pace(report).row("achieved"));
    return fmt::format("Sent {} of {}{}{}\n\n{}\n{}{}", format_count(report.total.sent),
                       count_of(report.total.scheduled, "packet"),
                       report.ended == "interrupted" ? " before the interrupt" : "",
                       report.kept_up ? "" : "; the sender could not keep up", flows.text(), pace.text(),
                       lateness_table(report.lateness));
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
    TextTable waits = spread_table("wait");
    for (const MeasuredFlow& flow : measurement.flows) {
        const FlowResult& result = flow.result;
        counts.add({result.name, format_count(result.offered), format_count(result.delivered),
                    format_count(result.dropped), fmt::format("{:.3g}", result.loss_probability.value),
                    format_count(flow.reordered), format_count(flow.duplicates),
                    format_count(flow.socket_drops)});
        quality.add({result.name, format_rate(result.throughput_bps), mean_cell(result.delay, format_seconds),
                     format_seconds(flow.rfc3550_jitter_s), format_count(flow.bursts.count),
                     format_count(flow.bursts.longest)});
        waits.add(spread_row(result.name, result.wait));
    }
    const std::string heading = fmt::format(
        "Measured {} in {}{}\n", count_of(measurement.flows.size(), "flow"),
        format_seconds(measurement.elapsed_s),
        measurement.foreign > 0 ? ", and ignored " + count_of(measurement.foreign, "foreign datagram") : "");
    return measurement.flows.empty()
               ? heading
               : fmt::format("{}\n{}\n{}\n{}", heading, counts.text(), quality.text(), waits.text());
}

Json to_json(const Emulation& emulation, const Json& inputs) {
    return to_json(emulation.result, "emulate", inputs)
        .merge(Json::object({{"ended", emulation.ended},
                             {"kept_up", emulation.kept_up},
                             {"forward", live_counts_json(emulation.forward)},
                             {"return", live_counts_json(emulation.returning)},
                             {"input_drops", emulation.input_drops},
                             {"lateness", to_json(emulation.lateness, "s")}}));
}

std::string to_table(const Emulation& emulation) {
    TextTable table({"live packets", "received", "sent", "dropped", "failed", "overflowed", "unsent"});
    for (const auto& [name, counts] :
         {std::pair{"forward", emulation.forward}, {"return", emulation.returning}}) {
        table.add({name, format_count(counts.received), format_count(counts.sent),
                   format_count(counts.dropped), format_count(counts.failed), format_count(counts.overflowed),
                   format_count(counts.unsent)});
    }
    return fmt::format("{}\n{}{}", to_table(emulation.result), table.text(),
                       lateness_table(emulation.lateness));
}

}  // namespace tracequeue
