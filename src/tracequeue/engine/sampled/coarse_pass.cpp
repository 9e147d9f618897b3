#include "tracequeue/engine/sampled/coarse_pass.hpp"

#include <limits>

#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

double limit_in_bytes(QueueSize buffer, double packet) {
    return buffer.is_unlimited()
               ? no_limit
               : static_cast<double>(buffer.amount) * (buffer.unit == QueueSize::Unit::bytes ? 1 : packet);
}

/// The latest bin from which the excess over `served`, up to and with `last`, fills an empty buffer.
std::optional<std::size_t> filled_from(const std::vector<double>& bytes, std::size_t last, double served,
                                       double limit) {
    constexpr std::size_t most_bins = 64;
    double excess = 0;
    for (std::size_t back = 0; back <= std::min(last, most_bins) && excess >= 0; ++back) {
        if ((excess += bytes[last - back] - served) > limit) {
            return last - back;
        }
    }
    return std::nullopt;
}

void pass_hop(const Scenario& scenario, std::uint32_t index, const std::vector<double>& bytes,
              const BinGrid& grid, CoarsePass& pass) {
    const Hop& hop = scenario.hops[index];
    const std::vector<Flow> flows = scenario.flows_through(index);
    const double served = hop.rate.bytes_per_ns() * grid.bin_ns;
    const double limit = hop.shares_buffer() ? limit_in_bytes(hop.buffer, mean_packet_of(flows)) : no_limit;

    // Packets keep a link busy a little below its rate too, and an AQM remembers congestion after its end.
    // So congestion is judged on a slower link.
    const double spare = std::max(0.0, 1 - load_of(flows, hop.rate));
    const double served_slowly = served * (1 - spare * (hop.has_aqm() ? 0.5 : 0.25));
    // A plain queue forgets its past when it is full, as it does when it is empty.
    const double forgets_at = unsupported_feature(scenario, one_fifo_features)
                                  ? no_limit
                                  : 2 * limit_in_bytes(hop.buffer, largest_packet_of(flows));
    double backlog = 0;
    double slow_backlog = 0;
    std::size_t since = 0;
    for (std::size_t bin = 0; bin < grid.bins; ++bin) {
        pass.work_ns[bin] += static_cast<float>((backlog + bytes[bin]) / hop.rate.bytes_per_ns());
        backlog = std::clamp(backlog + bytes[bin] - served, 0.0, limit);

        const bool was_calm = slow_backlog == 0;
        slow_backlog = std::clamp(slow_backlog + bytes[bin] - served_slowly, 0.0, forgets_at);
        since = was_calm ? bin : since;
        if (!was_calm || slow_backlog > 0) {
            pass.congested_since[bin] = std::min(pass.congested_since[bin], grid.edge(since));
        }
        if (slow_backlog == forgets_at) {
            since = std::max(since, filled_from(bytes, bin, served, forgets_at).value_or(0));
        }
    }
}

}  // namespace

CoarsePass::CoarsePass(const SampledTraffic& traffic, const BinGrid& grid)
    : work_ns(grid.bins), congested_since(grid.bins, never) {
    const Scenario& scenario = traffic.flows().scenario;
    std::vector<std::vector<double>> by_hop(scenario.hops.size(), std::vector<double>(grid.bins));
    for (std::size_t flow = 0; flow < scenario.flows.size(); ++flow) {
        const std::vector<double> bytes = traffic.timeline(flow).bytes_by_bin(grid);
        for (const std::uint32_t hop : scenario.flows[flow].hops) {
            std::ranges::transform(by_hop[hop], bytes, by_hop[hop].begin(), std::plus{});
        }
    }
    for (std::uint32_t hop = 0; hop < by_hop.size(); ++hop) {
        pass_hop(scenario, hop, by_hop[hop], grid, *this);
    }
}

}  // namespace tracequeue
