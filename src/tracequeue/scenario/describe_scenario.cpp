#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {
namespace {

Json describe_hop(const Hop& hop) {
    Json json =
        Json::object({{"name", hop.name}, {"rate_bps", hop.rate.bps()}, {"delay_s", to_seconds(hop.delay)}});
    if (!hop.buffer.is_unlimited()) {
        json.set(hop.buffer.unit == QueueSize::Unit::bytes ? "buffer_bytes" : "buffer_packets",
                 hop.buffer.amount);
    }
    return json;
}

Json describe_flow(const Flow& flow) {
    return Json::object({{"name", flow.name},
                         {"background", flow.background},
                         {"copies", flow.copies},
                         {"mean_rate_bps", bits_per_byte * flow.bytes_per_second()}})
        .merge(flow.traffic->describe());
}

}  // namespace

Json Scenario::describe() const {
    Json hop_list = Json::array();
    for (const Hop& hop : hops) {
        hop_list.push(describe_hop(hop));
    }
    Json flow_list = Json::array();
    for (const Flow& flow : flows) {
        flow_list.push(describe_flow(flow));
    }
    return Json::object({{"scenario", name},
                         {"duration_s", to_seconds(duration)},
                         {"warmup_s", to_seconds(warmup)},
                         {"replications", replications},
                         {"seed", seed},
                         {"hops", hop_list},
                         {"flows", flow_list}});
}

}  // namespace tracequeue
