#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/live_report.hpp"
#include "tracequeue/report/table/spread_table.hpp"

namespace tracequeue {
namespace {

Json send_counts_json(const SendCounts& counts) {
    return Json::object({{"scheduled", counts.scheduled},
                         {"sent", counts.sent},
                         {"skipped", counts.skipped},
                         {"failed", counts.failed},
                         {"buffer_drops", counts.buffer_drops},
                         {"queue_drops", counts.queue_drops},
                         {"still_queued", counts.still_queued},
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

Json round_trips_json(const RoundTrips& flow) {
    const FlowResult& result = flow.result;
    const auto lost = [&](std::uint64_t LossDirection::Split::*count) {
        return flow.lost ? Json(*flow.lost.*count) : Json();
    };
    return Json::object({{"offered", result.offered},
                         {"delivered", result.delivered},
                         {"dropped", result.dropped},
                         {"loss_probability", result.loss_probability.value},
                         {"lost_forward", lost(&LossDirection::Split::forward)},
                         {"lost_return", lost(&LossDirection::Split::returning)},
                         {"lost_unknown", flow.lost ? flow.lost->unknown : result.dropped},
                         {"stateful", flow.stateful},
                         {"socket_drops", flow.socket_drops},
                         {"reordered", flow.reordered},
                         {"duplicates", flow.duplicates},
                         {"too_late", flow.too_late},
                         {"too_short", flow.too_short},
                         {"foreign", flow.foreign},
                         {"bad_timestamps", flow.bad_timestamps},
                         {"throughput_pps", result.throughput_pps},
                         {"throughput_bps", result.throughput_bps},
                         {"round_trip", to_json(result.delay, "s")},
                         {"wait", to_json(result.wait, "s")},
                         {"jitter", to_json(result.jitter.value_or(Distribution{}), "s")},
                         {"reflector_time", to_json(flow.reflector_time, "s")}});
}

std::string round_trip_tables(const ReplayReport& report) {
    TextTable counts(
        {"flow", "answered", "lost", "loss", "forward", "return", "reordered", "duplicates", "socket drops"});
    std::vector<std::pair<std::string, const Distribution*>> times;
    for (const ReplayedFlow& replayed : report.flows) {
        if (const std::optional<RoundTrips>& flow = replayed.round_trips) {
            counts.add({replayed.name, format_count(flow->result.delivered),
                        format_count(flow->result.dropped),
                        format_percent(flow->result.loss_probability.value),
                        flow->lost ? format_count(flow->lost->forward) : "?",
                        flow->lost ? format_count(flow->lost->returning) : "?", format_count(flow->reordered),
                        format_count(flow->duplicates), format_count(flow->socket_drops)});
            times.emplace_back(replayed.name, &flow->result.delay);
        }
    }
    return counts.paragraph() + spread_table("round trip", times);
}

}  // namespace

Json to_json(const ReplayReport& report, const Json& inputs) {
    Json flows = Json::array();
    for (const ReplayedFlow& flow : report.flows) {
        flows.push(Json::object({{"name", flow.name},
                                 {"from", flow.from.text()},
                                 {"to", flow.to.text()},
                                 {"ports", flow.ports},
                                 {"would_react", flow.would_react},
                                 {"dscp", unsigned{flow.dscp}}})
                       .merge(send_counts_json(flow.counts))
                       .merge(flow.round_trips ? round_trips_json(*flow.round_trips) : Json()));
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
                             {"unreachable", report.unreachable},
                             {"notices", report.notices},
                             {"asked", asked_pace(report).json()},
                             {"achieved", achieved_pace(report).json()},
                             {"flows", flows},
                             {"lateness", to_json(report.lateness, "s")},
                             {"queue_delay", to_json(report.queue_delay, "s")}}));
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
    return fmt::format(
        "Sent {} of {}{}{}\n\n{}\n{}{}{}", format_count(report.total.sent),
        count_of(report.total.scheduled, "packet"),
        report.ended == "interrupted" ? " before the interrupt" : "",
        report.kept_up ? "" : "; the sender could not keep up", flows.text(), pace.text(),
        spread_table("this host", {{"lateness", &report.lateness}, {"queue delay", &report.queue_delay}}),
        round_trip_tables(report));
}

}  // namespace tracequeue
