#include "tracequeue/engine/sampled/coarse_pass.hpp"

#include "tracequeue/queue/capacity/rate_trace.hpp"

namespace tracequeue {
namespace {

/// The highest backlog within a bin whose `bytes` come evenly. An outage may be over before the bin is.
double peak_within(RateCursor& rates, Time from, Time until, double bytes, double backlog) {
    double peak = backlog;
    for (WorkPoint at{from, rates.work_by(from)}; at.time < until;) {
        const WorkPoint corner = rates.corner_after(at);
        const WorkPoint next = corner.time < until ? corner : WorkPoint{until, rates.work_by(until)};
        backlog = std::max(0.0, backlog + bytes * to_ns(next.time - at.time) / to_ns(until - from) -
                                    static_cast<double>(next.work - at.work) / nanobits_per_byte);
        peak = std::max(peak, backlog);
        at = next;
    }
    return peak;
}

/// The latest bin from which the excess of `bytes` over `served`, up to and with `last`, fills an empty
/// buffer.
std::optional<std::size_t> filled_from(const std::vector<double>& bytes, const std::vector<double>& served,
                                       std::size_t last, double limit) {
    constexpr std::size_t most_bins = 64;
    double excess = 0;
    for (std::size_t back = 0; back <= std::min(last, most_bins) && excess >= 0; ++back) {
        if ((excess += bytes[last - back] - served[last - back]) > limit) {
            return last - back;
        }
    }
    return std::nullopt;
}

void pass_bottleneck(const Bottleneck& bottleneck, const Scenario& scenario, const std::vector<double>& bytes,
                     const BinGrid& grid, CoarsePass& pass) {
    const Hop& hop = scenario.hops[bottleneck.hop];
    // Bins count packets as they are sent, so much before they reach the hop.
    const Time approach = common_approach_to(scenario, bottleneck.hop).value_or(Time::zero());
    const double slowed = bottleneck.slowed(hop);
    const double ns_per_byte =
        bottleneck.kind == Bottleneck::Kind::assurance ? 0 : 1 / bottleneck.bytes_per_ns;
    std::vector<double> served(grid.bins, bottleneck.bytes_per_ns * grid.bin_ns);
    std::optional<RateCursor> rates;
    if (bottleneck.kind == Bottleneck::Kind::link && hop.rate_trace) {
        RateCursor ahead = rates.emplace(hop.rate_trace);
        Nanobits before = ahead.work_by(grid.edge(0) + approach);
        for (std::size_t bin = 0; bin < grid.bins; ++bin) {
            const Nanobits after = ahead.work_by(grid.edge(bin + 1) + approach);
            served[bin] = static_cast<double>(after - std::exchange(before, after)) / nanobits_per_byte;
        }
    }
    double backlog = 0;
    double slow_backlog = 0;
    std::size_t since = 0;
    for (std::size_t bin = 0; bin < grid.bins; ++bin) {
        const double at_edges = std::max(backlog, backlog + bytes[bin] - served[bin]);
        const double peak = rates ? peak_within(*rates, grid.edge(bin) + approach,
                                                grid.edge(bin + 1) + approach, bytes[bin], backlog)
                                  : at_edges;
        pass.peak_ns[bin] += static_cast<float>(peak * ns_per_byte);
        pass.work_ns[bin] += static_cast<float>((backlog + bytes[bin] + (peak - at_edges)) * ns_per_byte);
        backlog = std::clamp(backlog + bytes[bin] - served[bin], 0.0, bottleneck.limit);

        const bool was_calm = slow_backlog == 0;
        slow_backlog =
            std::clamp(slow_backlog + bytes[bin] - slowed * served[bin], 0.0, bottleneck.forgets_at);
        since = was_calm ? bin : since;
        if (!was_calm || slow_backlog > 0) {
            pass.congested_since[bin] = std::min(pass.congested_since[bin], grid.edge(since));
        }
        if (slow_backlog == bottleneck.forgets_at) {
            since = std::max(since, filled_from(bytes, served, bin, bottleneck.forgets_at).value_or(0));
        }
    }
}

}  // namespace

CoarsePass::CoarsePass(const SampledTraffic& traffic, const BinGrid& grid)
    : work_ns(grid.bins), peak_ns(grid.bins), congested_since(grid.bins, never) {
    const Scenario& scenario = traffic.flows().scenario;
    const std::vector<Bottleneck>& bottlenecks = traffic.flows().bottlenecks;
    std::vector<std::vector<double>> offered(bottlenecks.size(), std::vector<double>(grid.bins));
    for (std::size_t index = 0; index < scenario.flows.size(); ++index) {
        const Flow& flow = scenario.flows[index];
        const std::vector<double> bytes = traffic.source(index).bytes_by_bin(grid);
        for (std::size_t i = 0; i < bottlenecks.size(); ++i) {
            if (bottlenecks[i].is_passed[index]) {
                const double on_wire =
                    1 + scenario.hops[bottlenecks[i].hop].framing.overhead / mean_packet_of({flow});
                std::ranges::transform(offered[i], bytes, offered[i].begin(),
                                       [=](double sum, double more) { return sum + on_wire * more; });
            }
        }
    }
    for (std::size_t i = 0; i < bottlenecks.size(); ++i) {
        pass_bottleneck(bottlenecks[i], scenario, offered[i], grid, *this);
    }
}

}  // namespace tracequeue
