#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/application/script.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/differential/fluid_network.hpp"
#include "tracequeue/engine/replicate.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

// The limits here are where errors of 5% in the goodput or 20% in the wait were first measured.

/// The mean round trip with empty queues, in seconds.
double empty_round_trip_of(const Scenario& scenario, const Flow& flow) {
    const Json keys = source_keys_of(flow);
    return (keys["min_rtt_s"].number() + keys["max_rtt_s"].number()) / 2 +
           to_seconds(scenario.propagation_of(flow));
}

void warn_of_few_connections(const Hop& hop, const std::vector<Flow>& flows, Warnings& warnings) {
    constexpr std::uint64_t enough = 10;
    std::uint64_t connections = 0;
    for (const Flow& flow : flows) {
        connections += source_keys_of(flow)["transfers_per_s"].is_null() ? flow.copies : enough;
    }
    if (connections < enough) {
        warnings.push_back(
            fmt::format("hop {} has only {} as fluid. With fewer than {} single packets matter, and the mean "
                        "wait may be off "
                        "by a third; use --engine packet",
                        quote(hop.name), count_of(connections, "connection"), enough));
    }
}

void warn_of_small_buffer(const Scenario& scenario, const Hop& hop, const std::vector<Flow>& flows,
                          Warnings& warnings) {
    constexpr double least_packets = 30;
    constexpr double least_share_of_round_trip = 0.04;
    const auto is_small_for = [&](const Flow& flow) {
        const double packet = source_keys_of(flow)["mss_bytes"].number() + DirectionSetup::usual_headers;
        const bool is_slowest = std::ranges::none_of(
            flow.hops, [&](std::uint32_t other) { return scenario.hops[other].rate.bps() < hop.rate.bps(); });
        const double in_flight =
            is_slowest ? hop.rate.bytes_per_second() * empty_round_trip_of(scenario, flow) : 0;
        return hop.buffer.in_bytes(packet) <
               std::max(least_packets * packet, least_share_of_round_trip * in_flight);
    };
    if (std::ranges::any_of(flows, is_small_for)) {
        warnings.push_back(fmt::format(
            "the buffer of hop {} holds under {} packets or {:.0f}% of a round trip, which is finer than the "
            "fluid "
            "resolves. The goodput may be off by 10% and the mean wait by half; use --engine packet",
            quote(hop.name), least_packets, 100 * least_share_of_round_trip));
    }
}

void warn_of_unlike_round_trips(const Scenario& scenario, const Hop& hop, const std::vector<Flow>& flows,
                                Warnings& warnings) {
    const auto round_trip = [&](const Flow& flow) { return empty_round_trip_of(scenario, flow); };
    const auto [nearest, farthest] = std::ranges::minmax_element(flows, {}, round_trip);
    if (!hop.has_aqm() && !hop.buffer.is_unlimited() && round_trip(*farthest) > 1.5 * round_trip(*nearest)) {
        warnings.push_back(
            fmt::format("flows {} and {} have unlike round trips and share the tail drop of hop {}. When it "
                        "overflows, the fluid "
                        "gives the farther flow up to a quarter too much goodput; check their shares with "
                        "--engine packet",
                        quote(nearest->name), quote(farthest->name), quote(hop.name)));
    }
}

void warn_of_short_transfers(const Flow& flow, Warnings& warnings) {
    constexpr double least_segments = 300;
    const Json keys = source_keys_of(flow);
    if (const Json mean = keys["bytes"]["mean_bytes"];
        mean.is_number() && mean.number() < least_segments * keys["mss_bytes"].number()) {
        warnings.push_back(fmt::format(
            "the transfers of flow {} are short for fluid ({} on average), which smooths their bursts. The "
            "mean wait "
            "may be half the true one, and completion times a quarter too low; use --engine packet",
            quote(flow.name), format_bytes(mean.number())));
    }
}

void warn_of_heavy_loss(const FlowResult& flow, Warnings& warnings) {
    if (flow.loss_probability.value > 0.08) {
        warnings.push_back(
            fmt::format("flow {} loses {:.0f}% of its packets, so timeouts rule it, which the fluid follows "
                        "only roughly. Beside "
                        "traffic that does not slow down, its goodput may be off by 40%; use --engine packet",
                        quote(flow.name), 100 * flow.loss_probability.value));
    }
}

bool loses_by_overflow(const FlowResult& flow) {
    return flow.drops && 4 * (*flow.drops)[DropReason::overflow] > flow.dropped;
}

void warn_of_packets_at_overflow(const FlowResult& flow, Warnings& warnings) {
    if (loses_by_overflow(flow)) {
        warnings.push_back(fmt::format(
            "flow {} is TCP as packets, and loses too few of them at a buffer that fluid has filled. Its "
            "goodput may "
            "be a tenth too high, and its completion times a fifth too low; check them with --engine packet",
            quote(flow.name)));
    }
}

/// Fluid has no order of packets. And a real buffer that overflows is full for some packets far more often
/// than for others, by their timing, while here all lose the same share.
void qualify_figures(FlowResult& flow, bool is_fluid) {
    if (is_fluid) {
        flow.jitter.reset();
        flow.loss_bursts.reset();
    } else {
        mark_unreliable(flow, "jitter");
        mark_unreliable(flow, "loss_bursts");
    }
    if (is_fluid && flow.tcp && flow.tcp->timeouts > 0) {
        mark_unreliable(flow, "timeouts");
    }
    if (loses_by_overflow(flow)) {
        mark_unreliable(flow, "loss_probability");
    }
}

std::string_view model_of(const Flow& flow, bool is_fluid) {
    if (!is_fluid) {
        return "packets";
    }
    if (!flow.tcp) {
        return "rate";
    }
    return is_mean_field(flow) ? "mean-field" : "connections";
}

}  // namespace

Warnings weaknesses_of_differential(const Scenario& scenario) {
    Warnings warnings;
    for (std::uint32_t index = 0; index < scenario.hops.size(); ++index) {
        const Hop& hop = scenario.hops[index];
        std::vector<Flow> flows = scenario.flows_through(index);
        std::erase_if(flows, [&](const Flow& flow) { return !flow.tcp || !is_fluid(scenario, flow); });
        if (flows.empty()) {
            continue;
        }
        warn_of_few_connections(hop, flows, warnings);
        warn_of_small_buffer(scenario, hop, flows, warnings);
        warn_of_unlike_round_trips(scenario, hop, flows, warnings);
        for (const Flow& flow : flows) {
            if (flow.hops.front() == index) {
                warn_of_short_transfers(flow, warnings);
            }
        }
    }
    return warnings;
}

void report_differential(const Scenario& scenario, Result& result) {
    std::ranges::move(weaknesses_of_differential(scenario), std::back_inserter(result.warnings));
    Json flows = Json::array();
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        const Flow& flow = scenario.flows[i];
        const bool as_fluid = is_fluid(scenario, flow);
        qualify_figures(result.flows[i], as_fluid);
        if (as_fluid && flow.tcp) {
            warn_of_heavy_loss(result.flows[i], result.warnings);
        } else if (flow.tcp) {
            warn_of_packets_at_overflow(result.flows[i], result.warnings);
        }
        flows.push(Json::object({{"name", flow.name}, {"model", model_of(flow, as_fluid)}}));
    }
    for (FlowResult& total : result.classes) {
        const bool has_fluid = std::ranges::any_of(scenario.flows, [&](const Flow& flow) {
            return flow.traffic_class == total.traffic_class && is_fluid(scenario, flow);
        });
        qualify_figures(total, has_fluid);
    }
    result.parameters = Json::object({{"flows", flows}});
}

}  // namespace tracequeue
