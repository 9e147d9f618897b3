#include <fmt/core.h>

#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/live_report.hpp"
#include "tracequeue/report/router_report.hpp"
#include "tracequeue/report/table/spread_table.hpp"

namespace tracequeue {
namespace {

Json traffic_changes_json(const MeasuredTraffic& traffic) {
    return Json::object({{"reordered", traffic.reordered},
                         {"duplicates", traffic.duplicates},
                         {"marked", traffic.marked},
                         {"dscp_changed", traffic.dscp_changed},
                         {"ecn_cleared", traffic.ecn_cleared},
                         {"loss_bursts", to_json(traffic.bursts)}});
}

Json traffic_json(const MeasuredTraffic& traffic) {
    return to_json(traffic.result).merge(traffic_changes_json(traffic));
}

Json host_traffic_json(const MeasuredTraffic& traffic) {
    const FlowResult& result = traffic.result;
    return result.offered == 0 ? Json()
                               : Json::object({{"offered", result.offered},
                                               {"delivered", result.delivered},
                                               {"dropped", result.dropped},
                                               {"loss_probability", result.loss_probability.value},
                                               {"throughput_bps", result.throughput_bps},
                                               {"wait", figures_of(result.wait, "s")},
                                               {"delay", figures_of(result.delay, "s")}})
                                     .merge(traffic_changes_json(traffic));
}

Json intervals_json(const std::vector<MeasuredInterval>& intervals, Time length) {
    Json points = Json::array();
    for (const MeasuredInterval& one : intervals) {
        const auto if_delivered = [&](double ns) {
            return one.delivered > 0 ? Json(ns / ns_per_second) : Json();
        };
        points.push(
            Json::object({{"time_s", to_seconds(length * static_cast<Time::rep>(points.size()))},
                          {"rate_bps", bits_per_byte * static_cast<double>(one.bytes) / to_seconds(length)},
                          {"dropped", one.dropped},
                          {"mean_wait_s", if_delivered(one.wait_sum_ns / static_cast<double>(one.delivered))},
                          {"max_wait_s", if_delivered(one.longest_wait_ns)}}));
    }
    return points;
}

Json throughput_of_both_json(const RouterMeasurement& measured) {
    Json points = Json::array();
    const double seconds = to_seconds(measured.interval);
    const auto& [forward, back] = measured.timelines;
    for (std::size_t i = 0; i < forward.size(); ++i) {
        points.push(Json::object(
            {{"time_s", seconds * static_cast<double>(i)},
             {"rate_pps", static_cast<double>(forward[i].delivered + back[i].delivered) / seconds},
             {"rate_bps", bits_per_byte * static_cast<double>(forward[i].bytes + back[i].bytes) / seconds}}));
    }
    return points;
}

}  // namespace

Json captures_json(const CaptureClocks& clocks, const LeftOut& left_out) {
    return Json::object({{"clocks", Json::object({{"kind", clocks.are_shared() ? "shared" : "separate"},
                                                  {"offset_s", clocks.offset_s()},
                                                  {"skew_ppm", 1e6 * clocks.skew()}})},
                         {"left_out", Json::object({{"outside_common_time", left_out.outside_common_time},
                                                    {"not_routed", left_out.not_routed},
                                                    {"not_ip", left_out.not_ip},
                                                    {"missed_by_in", left_out.missed[0]},
                                                    {"missed_by_out", left_out.missed[1]}})}});
}

Json to_json(const RouterMeasurement& measured) {
    Json directions = Json::array();
    for (const std::size_t i : {0U, 1U}) {
        if (measured.directions[i].result.offered > 0) {
            directions.push(traffic_json(measured.directions[i])
                                .set("timeline", intervals_json(measured.timelines[i], measured.interval)));
        }
    }
    Json hosts = Json::array();
    for (const MeasuredHost& host : measured.hosts) {
        hosts.push(Json::object({{"address", host.address},
                                 {"down", host_traffic_json(host.down)},
                                 {"up", host_traffic_json(host.up)}}));
    }
    return Json::object(
        {{"flows",
          Json::array({traffic_json(measured.all).set("throughput", throughput_of_both_json(measured))})},
         {"directions", directions},
         {"hosts", hosts}});
}

std::string to_table(const RouterMeasurement& measured) {
    constexpr std::size_t most_hosts = 10;
    TextTable counts({"direction", "offered", "delivered", "dropped", "loss", "reordered", "duplicates",
                      "ECN marks", "new DSCP"});
    std::vector<std::pair<std::string, const Distribution*>> delays;
    for (const MeasuredTraffic& traffic : measured.directions) {
        if (const FlowResult& result = traffic.result; result.offered > 0) {
            counts.add({result.name, format_count(result.offered), format_count(result.delivered),
                        format_count(result.dropped), format_percent(result.loss_probability.value),
                        format_count(traffic.reordered), format_count(traffic.duplicates),
                        format_count(traffic.marked), format_count(traffic.dscp_changed)});
            delays.emplace_back(result.name, &result.delay);
        }
    }
    TextTable hosts({"host", "offered", "dropped", "loss", "throughput", "mean delay", "99% delay"});
    for (const MeasuredHost& host :
         std::span(measured.hosts).first(std::min(most_hosts, measured.hosts.size()))) {
        for (const auto& [way, result] : {std::pair{"to ", &host.down.result}, {"from ", &host.up.result}}) {
            if (result->offered > 0) {
                hosts.add({way + host.address, format_count(result->offered), format_count(result->dropped),
                           format_percent(result->loss_probability.value),
                           format_rate(result->throughput_bps), mean_cell(result->delay, format_seconds),
                           percentile_cell(result->delay, "p99", format_seconds)});
            }
        }
    }
    return fmt::format("{}{}\n{}", counts.text(), spread_table("delay", delays), hosts.text());
}

}  // namespace tracequeue
