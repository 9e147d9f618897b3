#include "tracequeue/scenario/describe_hop.hpp"

#include "tracequeue/queue/capacity/rate_trace.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/queue/netem/netem.hpp"

namespace tracequeue {
namespace {

Json describe_buffer(QueueSize buffer) {
    return buffer.is_unlimited() ? Json::object()
                                 : Json::object({{key_for("buffer", buffer), buffer.amount}});
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): each call goes one leaf down
Json describe_hop(const Hop& hop) {
    Json json = Json::object({{"name", hop.name},
                              {"rate_bps", hop.rate.bps()},
                              {"delay_s", to_seconds(hop.netem ? hop.netem->delay : hop.delay)}});
    json.merge(describe_buffer(hop.buffer)).set("scheduler", hop.scheduler.kind);
    if (!hop.shares_buffer()) {
        Json buffers = Json::array();
        for (const QueueSize buffer : hop.class_buffers) {
            buffers.push(describe_buffer(buffer));
        }
        json.set("class_buffers", buffers);
    }
    // Keys that are not used are left out, so that a sweep's saved points are still found.
    if (hop.rate_trace) {
        json.set("rate_trace", hop.rate_trace->describe());
    }
    if (hop.framing.overhead != 0) {
        json.set("overhead_bytes", hop.framing.overhead);
    }
    if (hop.framing.cells != LinkFraming::Cells::none) {
        json.set("framing", hop.framing.cells == LinkFraming::Cells::atm ? "atm" : "ptm");
    }
    if (hop.framing.mpu > 0) {
        json.set("mpu_bytes", hop.framing.mpu);
    }
    if (hop.framing.has_slots) {
        json.set("slots_hold_full_packets", true);
    }
    if (hop.netem) {
        json.merge(hop.netem->described);
    }
    if (!hop.leaves.empty()) {
        Json leaves = Json::array();
        for (const Hop& leaf : hop.leaves) {
            leaves.push(describe_hop(leaf).set("classes", leaf.leaf_classes));
        }
        json.set("leaves", leaves);
    }
    for (const PartSettings<Filter>& filter : hop.filters) {
        json.set(std::string(filter.kind), filter.keys);
    }
    if (hop.shaper.any()) {
        json.set("shaper", describe(hop.shaper));
    }
    return json.merge(hop.scheduler.keys)
        .set("aqm", Json::object({{"kind", hop.aqm.kind}}).merge(hop.aqm.keys));
}

}  // namespace tracequeue
