#include "tracequeue/engine/stability.hpp"

#include <algorithm>
#include <map>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/netem/netem.hpp"

namespace tracequeue {
namespace {

/// The flows with a rate that reach a hop with all their packets and lose none there.
std::vector<Flow> lossless_flows_at(const Scenario& scenario, std::uint32_t hop) {
    std::vector<Flow> flows = scenario.flows_through(hop);
    std::erase_if(flows, [&](const Flow& flow) {
        return flow.is_one_instant() ||
               std::any_of(
                   flow.hops.begin(), std::ranges::find(flow.hops, hop) + 1,
                   [&](std::uint32_t passed) { return scenario.hops[passed].may_drop(flow.traffic_class); });
    });
    return flows;
}

void require_less(const Scenario& scenario, const std::string& what, double offered_bps, BitRate rate) {
    if (const double load = offered_bps / rate.bits_per_second(); load >= 1) {
        throw InputError(
            scenario.name,
            fmt::format("{} is offered {} and sends {} (load {:.3g}), so with an unlimited buffer its "
                        "queue grows for as long as the run lasts; give it a buffer, a higher rate or "
                        "less traffic",
                        what, format_rate(offered_bps), format_rate(rate.bits_per_second()), load));
    }
}

/// The share of the time for which a hop has a backlog.
double time_with_backlog(const Hop& hop, const HopResult& result) {
    const auto& points = result.backlog.tail.points;
    return hop.drains_steadily() || points.empty() ? result.utilization : points.front().p;
}

bool has_tcp_at(const Flow& flow, std::uint32_t hop) {
    return flow.tcp && std::ranges::count(flow.hops, hop) + std::ranges::count(flow.return_hops, hop) > 0;
}

/// The longest mean wait of an open-loop flow that has an unlimited buffer at a hop. TCP sends no more than
/// its window, so behind it in one queue a wait is bounded, unless the open-loop flows alone overload the
/// hop.
double longest_open_loop_wait_s(const Scenario& scenario, std::uint32_t index, const Result& result) {
    const Hop& hop = scenario.hops[index];
    const std::vector<Flow> flows = scenario.flows_through(index);
    double longest = 0;
    for (const Flow& flow : flows) {
        const bool is_behind_tcp = std::ranges::any_of(scenario.flows, [&](const Flow& other) {
            return has_tcp_at(other, index) && (hop.is_fifo() || other.traffic_class == flow.traffic_class);
        });
        const auto found = std::ranges::find(result.flows, flow.name, &FlowResult::name);
        if (found != result.flows.end() && hop.buffer_of(flow.traffic_class).is_unlimited() &&
            (!is_behind_tcp || load_of(flows, hop.sustained_rate()) >= 1)) {
            longest = std::max(longest, found->wait.mean.value);
        }
    }
    return longest;
}

}  // namespace

void check_stability(const Scenario& scenario) {
    for (std::uint32_t i = 0; i < scenario.hops.size(); ++i) {
        const Hop& hop = scenario.hops[i];
        double all_bps = 0;
        std::map<std::uint32_t, double> class_bps;
        for (const Flow& flow : lossless_flows_at(scenario, i)) {
            const double bps = bits_per_byte * flow.wire_bytes_per_second(hop.framing);
            all_bps += bps;
            class_bps[flow.traffic_class] += bps;
        }
        require_less(scenario, "hop " + quote(hop.name), all_bps, hop.sustained_rate());
        for (const auto& [number, bps] : class_bps) {
            require_less(scenario, fmt::format("class {} of hop {}", number, quote(hop.name)), bps,
                         hop.sustained_rate(number));
        }
    }
}

void check_background_stability(Scenario scenario) {
    scenario.flows = scenario.background();
    check_stability(scenario);
}

Warnings growing_queues(const Scenario& scenario, const Result& result) {
    Warnings warnings;
    for (std::uint32_t i = 0; i < result.hops.size(); ++i) {
        const Hop& hop = scenario.hops[i];
        const bool has_own_limit =
            hop.anywhere([](const Hop& part) { return part.is_cake() || (part.netem && part.netem->limit); });
        double drain_s = 0;  // Of the mean backlog, by the slowest class with an unlimited buffer.
        for (const Flow& flow : scenario.flows_through(i)) {
            if (hop.buffer_of(flow.traffic_class).is_unlimited() && !has_own_limit) {
                drain_s = std::max(drain_s, result.hops[i].backlog.mean.value /
                                                hop.sustained_rate(flow.traffic_class).bytes_per_second());
            }
        }
        const double busy = time_with_backlog(hop, result.hops[i]);
        const double duration_s = to_seconds(scenario.duration);
        const double wait_s = longest_open_loop_wait_s(scenario, i, result);
        // A queue that is idle for 1% of the time needs a hundred of its waits to settle. A class that others
        // starve waits for much of the run, even if they leave the link idle at its start.
        const bool never_settles =
            busy > 0.99 && drain_s > 0.001 * duration_s &&
            std::ranges::none_of(scenario.flows, [&](const Flow& flow) { return has_tcp_at(flow, i); });
        if (never_settles || (busy > 0.9 && wait_s > 0.1 * duration_s)) {
            warnings.push_back(fmt::format(
                "hop {} is hardly ever idle and work waits {} on average in its unlimited buffer, so its "
                "queue "
                "may grow for as long as the run lasts; give it a buffer, or check with a longer duration",
                quote(hop.name), format_seconds(std::max(never_settles ? drain_s : 0, wait_s))));
        }
    }
    return warnings;
}

}  // namespace tracequeue
