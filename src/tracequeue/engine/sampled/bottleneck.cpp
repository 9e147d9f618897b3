#include "tracequeue/engine/sampled/bottleneck.hpp"

#include <limits>
#include <utility>

namespace tracequeue {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

struct RateLimit {
    Bottleneck::Kind kind;
    Bucket bucket;
    bool has_queue;  ///< The excess waits in the hop's buffer.
    std::optional<std::uint32_t> only_class{};
};

/// The hop's link, as a bucket without a burst, and then its buckets.
std::vector<RateLimit> rate_limits_of(const Hop& hop) {
    using Kind = Bottleneck::Kind;
    std::vector<RateLimit> limits{{Kind::link, {hop.rate}, true}};
    if (hop.shaper.link) {
        limits.push_back({Kind::limit, *hop.shaper.link, true});
    }
    for (std::uint32_t i = 0; i < hop.shaper.by_class.size(); ++i) {
        if (const std::optional<Bucket>& bucket = hop.shaper.by_class[i]) {
            limits.push_back({Kind::limit, *bucket, true, i});
        }
    }
    const auto bucket_of = [](const Json& rate, const Json& burst) {
        return Bucket{BitRate(rate.count()), burst.count()};
    };
    const Json& htb = hop.scheduler.keys;
    for (std::uint32_t i = 0; i < hop.ceilings.size() && !htb["rates_bps"][i].is_null(); ++i) {
        limits.push_back({Kind::assurance, bucket_of(htb["rates_bps"][i], htb["bursts_bytes"][i]), false, i});
        limits.push_back({Kind::limit, {hop.ceilings[i], htb["ceiling_bursts_bytes"][i].count()}, true, i});
    }
    for (const PartSettings<Filter>& filter : hop.filters) {
        const bool by_class = filter.keys.is_array();
        const std::vector<Json> buckets = by_class ? filter.keys.items() : std::vector{filter.keys};
        for (std::uint32_t i = 0; i < buckets.size(); ++i) {
            if (const Json burst = buckets[i]["burst_bytes"]; burst.is_number()) {
                limits.push_back({Kind::limit, bucket_of(buckets[i]["rate_bps"], burst), false,
                                  by_class ? std::optional(i) : std::nullopt});
            }
        }
    }
    return limits;
}

std::optional<Bottleneck> bottleneck_of(const Scenario& scenario, std::uint32_t index,
                                        const RateLimit& limit) {
    const Hop& hop = scenario.hops[index];
    Bottleneck one{limit.kind, index, limit.bucket.rate.bytes_per_ns(), {}, 0, 0, 0};
    std::vector<Flow> flows;
    for (const Flow& flow : scenario.flows) {
        one.is_passed.push_back(std::ranges::count(flow.hops, index) > 0 &&
                                flow.traffic_class == limit.only_class.value_or(flow.traffic_class));
        if (one.is_passed.back()) {
            flows.push_back(flow);
            one.offered_bytes_per_ns += flow.wire_bytes_per_second(hop.framing) / ns_per_second;
        }
    }
    if (flows.empty()) {
        return std::nullopt;
    }
    const double mean = mean_packet_of(flows);
    const QueueSize buffer = limit.only_class      ? hop.buffer_of(*limit.only_class)
                             : hop.shares_buffer() ? hop.buffer
                                                   : QueueSize{};
    const auto with_buffer = [&](double packet) {
        return static_cast<double>(limit.bucket.burst) +
               (limit.has_queue ? buffer.in_bytes(packet) * (1 + hop.framing.overhead / mean) : 0);
    };
    // A plain queue forgets its past when it is full, as it does when it is empty.
    const bool is_plain = scenario.hops.size() == 1 && hop.is_fifo() && hop.shares_buffer() &&
                          !hop.has_aqm() && hop.shaper.by_class.empty();
    one.limit = with_buffer(mean);
    one.forgets_at = is_plain || !limit.has_queue ? 2 * with_buffer(largest_packet_of(flows)) : no_limit;
    return one;
}

}  // namespace

std::optional<Time> common_approach_to(const Scenario& scenario, std::uint32_t hop) {
    std::optional<Time> common;
    for (Flow flow : scenario.flows_through(hop)) {
        flow.hops.erase(std::ranges::find(flow.hops, hop), flow.hops.end());
        if (const Time own = scenario.propagation_of(flow); std::exchange(common, own).value_or(own) != own) {
            return std::nullopt;
        }
    }
    return common.value_or(Time::zero());
}

std::vector<Bottleneck> bottlenecks_of(const Scenario& scenario) {
    std::vector<Bottleneck> bottlenecks;
    for (std::uint32_t index = 0; index < scenario.hops.size(); ++index) {
        for (const RateLimit& limit : rate_limits_of(scenario.hops[index])) {
            if (std::optional<Bottleneck> one = bottleneck_of(scenario, index, limit)) {
                bottlenecks.push_back(std::move(*one));
            }
        }
    }
    return bottlenecks;
}

}  // namespace tracequeue
