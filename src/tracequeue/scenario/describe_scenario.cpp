#include "tracequeue/core/overloaded.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {
namespace {

std::string key_for(std::string_view name, QueueSize size) {
    return std::string(name) + (size.unit == QueueSize::Unit::bytes ? "_bytes" : "_packets");
}

Json::Member describe_levels(std::string_view name, const std::vector<QueueSize>& levels) {
    Json amounts = Json::array();
    for (const QueueSize level : levels) {
        amounts.push(level.amount);
    }
    return {key_for(name, levels.front()), amounts};
}

Json describe_buffer(QueueSize buffer) {
    return buffer.is_unlimited() ? Json::object()
                                 : Json::object({{key_for("buffer", buffer), buffer.amount}});
}

Json describe_aqm(const Aqm& settings) {
    const Overloaded describe{
        [](const TailDrop&) {
            return Json::object({{"kind", "none"}});
        },
        [](const ThresholdAqm& aqm) {
            return Json::object({{"kind", "threshold"}, describe_levels("start", aqm.start)});
        },
        [](const RedAqm& aqm) {
            return Json::object({{"kind", aqm.gentle ? "gred" : "red"},
                                 describe_levels("min", aqm.min),
                                 describe_levels("max", aqm.max),
                                 {"max_probability", aqm.max_probability},
                                 {"weight", aqm.weight},
                                 {"spare_short_queue", aqm.spare_short_queue},
                                 {"mean_packet_bytes", aqm.mean_packet}});
        },
        [](const CodelAqm& aqm) {
            return Json::object({{"kind", "codel"},
                                 {"target_s", to_seconds(aqm.target)},
                                 {"interval_s", to_seconds(aqm.interval)},
                                 {"mtu_bytes", aqm.mtu},
                                 {"arithmetic", aqm.linux_arithmetic ? "linux" : "exact"}});
        },
        [](const PieAqm& aqm) {
            return Json::object({{"kind", "pie"},
                                 {"target_s", to_seconds(aqm.target)},
                                 {"update_s", to_seconds(aqm.update)},
                                 {"max_burst_s", to_seconds(aqm.max_burst)},
                                 {"alpha_per_s", aqm.alpha},
                                 {"beta_per_s", aqm.beta},
                                 {"mean_packet_bytes", aqm.mean_packet}});
        }};
    return std::visit(describe, settings);
}

Json describe_hop(const Hop& hop) {
    Json json =
        Json::object({{"name", hop.name}, {"rate_bps", hop.rate.bps()}, {"delay_s", to_seconds(hop.delay)}});
    json.merge(describe_buffer(hop.buffer)).set("scheduler", hop.scheduler_name());
    if (!hop.shares_buffer()) {
        Json buffers = Json::array();
        for (const QueueSize buffer : hop.class_buffers) {
            buffers.push(describe_buffer(buffer));
        }
        json.set("class_buffers", buffers);
    }
    if (hop.is_weighted()) {
        json.set("weights", hop.weights);
    }
    if (hop.scheduler == Scheduler::drr) {
        json.set("quantum_bytes", hop.quantum);
    }
    return json.set("aqm", describe_aqm(hop.aqm));
}

Json describe_flow(const Flow& flow, const std::vector<Hop>& hops) {
    Json path = Json::array();
    for (const std::uint32_t hop : flow.hops) {
        path.push(hops[hop].name);
    }
    return Json::object({{"name", flow.name},
                         {"background", flow.background},
                         {"copies", flow.copies},
                         {"class", flow.traffic_class},
                         {"hops", path},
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
        flow_list.push(describe_flow(flow, hops));
    }
    return Json::object({{"scenario", name},
                         {"duration_s", has_duration ? Json(to_seconds(duration)) : Json()},
                         {"warmup_s", to_seconds(warmup)},
                         {"replications", replications},
                         {"seed", seed},
                         {"hops", hop_list},
                         {"flows", flow_list}});
}

}  // namespace tracequeue
