#include "tracequeue/application/workload.hpp"
#include "tracequeue/scenario/describe_hop.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {
namespace {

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
    if (const auto& [dscp, from_host, to_host] = flow.marks;
        dscp > 0 || !from_host.empty() || !to_host.empty()) {
        json.set("dscp", dscp).set("from_host", from_host).set("to_host", to_host);
    }
    if (!flow.returns_for.empty()) {
        json.set("returns_for", flow.returns_for);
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
                              {"hops", hop_list}});
    json.set("flows", std::move(flow_list));
    if (worst_flows > 0) {
        json.set("worst_flows", worst_flows);
    }
    if (precision) {
        json.set("precision", *precision);
    }
    return timeline ? json.set("timeline_s", to_seconds(*timeline)) : json;
}

}  // namespace tracequeue
