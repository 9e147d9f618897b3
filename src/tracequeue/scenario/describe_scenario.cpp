#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/transport/workload.hpp"

namespace tracequeue {
namespace {

Json describe_buffer(QueueSize buffer) {
    return buffer.is_unlimited() ? Json::object()
                                 : Json::object({{key_for("buffer", buffer), buffer.amount}});
}

Json describe_hop(const Hop& hop) {
    Json json =
        Json::object({{"name", hop.name}, {"rate_bps", hop.rate.bps()}, {"delay_s", to_seconds(hop.delay)}});
    json.merge(describe_buffer(hop.buffer)).set("scheduler", hop.scheduler.kind);
    if (!hop.shares_buffer()) {
        Json buffers = Json::array();
        for (const QueueSize buffer : hop.class_buffers) {
            buffers.push(describe_buffer(buffer));
        }
        json.set("class_buffers", buffers);
    }
    return json.merge(hop.scheduler.keys)
        .set("aqm", Json::object({{"kind", hop.aqm.kind}}).merge(hop.aqm.keys));
}

Json describe_flow(const Flow& flow, const std::vector<Hop>& hops) {
    const auto names_on = [&](const std::vector<std::uint32_t>& path) {
        Json names = Json::array();
        for (const std::uint32_t hop : path) {
            names.push(hops[hop].name);
        }
        return names;
    };
    const std::optional<double> by_tcp = flow.tcp ? flow.tcp->bytes_per_second() : 0;
    Json json = Json::object(
        {{"name", flow.name},
         {"background", flow.background},
         {"copies", flow.copies},
         {"class", flow.traffic_class},
         {"hops", names_on(flow.hops)},
         {"mean_rate_bps",
          by_tcp ? Json(bits_per_byte * (flow.bytes_per_second() + flow.copies * *by_tcp)) : Json()}});
    if (flow.tcp) {
        json.set("return_hops", names_on(flow.return_hops));
    }
    return json.merge(flow.traffic->describe());
}

}  // namespace

Json Scenario::describe() const {
    Json hop_list = Json::array();
    for (const Hop& hop : hops) {
        hop_list.push(describe_hop(hop));
    }
    Json flow_list = Json::array();
    for (const Flow& flow : flows) {
        flow_list.push(describe_flow(flow, hops));
    }
    Json json = Json::object({{"scenario", name},
                              {"duration_s", has_duration ? Json(to_seconds(duration)) : Json()},
                              {"warmup_s", to_seconds(warmup)},
                              {"replications", replications},
                              {"seed", seed},
                              {"hops", hop_list},
                              {"flows", flow_list}});
    if (precision) {
        json.set("precision", *precision);
    }
    return timeline ? json.set("timeline_s", to_seconds(*timeline)) : json;
}

}  // namespace tracequeue
