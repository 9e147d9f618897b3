#include "tracequeue/engine/differential/fluid_network.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {

bool is_fluid(const Scenario& scenario, const Flow& flow) {
    const auto is_background_tcp = [](const Flow& other) { return other.tcp && other.background; };
    return flow.background || (flow.tcp && std::ranges::none_of(scenario.flows, is_background_tcp));
}

FluidNetwork::FluidNetwork(const Scenario& scenario, std::uint32_t replication, Replication& records)
    : records_(records),
      signals_{WholePackets(scenario.random_for(replication).fork("fluid losses")),
               WholePackets(scenario.random_for(replication).fork("fluid marks"))} {
    hops_.reserve(scenario.hops.size());
    for (const Hop& hop : scenario.hops) {
        hops_.emplace_back(hop, scenario.random_for(replication).fork("fluid hops").fork(hop.name));
    }
    for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
        if (const Flow& flow = scenario.flows[i]; is_fluid(scenario, flow)) {
            auto source = flow.tcp ? tcp_fluid(scenario, flow, replication, signals_, records.flows[i])
                                   : open_loop_fluid(scenario, flow, replication);
            FluidPath path(flow, hops_, source->packet_size(), records.flows[i]);
            flows_.push_back({i, std::move(source), std::move(path)});
        }
    }
    step_ = longest_step();
    if (std::ranges::any_of(flows_, [](const FluidFlow& flow) { return flow.path.length() > 1; })) {
        ceiling_ = step_;
    }
}

double FluidNetwork::longest_step() const {
    double longest = ceiling_;
    for (const FluidFlow& flow : flows_) {
        longest = std::min(longest, flow.path.longest_step(flow.source->least_rtt()));
    }
    for (const FluidHop& hop : hops_) {
        longest = std::min(longest, hop.longest_step());
    }
    return longest;
}

void FluidNetwork::begin_step() {
    Time length = std::max(from_seconds(step_), Time{1});
    // Equal steps up to a stop leave no sliver before it.
    if (const Time left = stop_ - now_; left > Time::zero() && left < 4 * length) {
        length = left / ((left - Time{1}) / length + 1);
    }
    end_ = now_ + length;
    for (FluidFlow& flow : flows_) {
        const auto [bytes, grain] = flow.source->send(end_, flow.path, is_measuring_);
        flow.path.begin_step(to_seconds(end_), bytes, grain);
    }
    for (FluidHop& hop : hops_) {
        hop.begin_step(to_seconds(end_));
    }
}

void FluidNetwork::end_step() {
    // A step may put a backlog off by this share of itself and of what its hop sends in the longest step, and
    // by one packet.
    constexpr double tolerance = 0.01;
    constexpr double packet_bytes = 1500;
    constexpr double shortest_share = 1.0 / 8;
    for (std::size_t i = 0; i < hops_.size(); ++i) {
        hops_[i].end_step(is_measuring_ ? &records_.hops[i].backlog : nullptr);
    }
    const double longest = longest_step();
    for (FluidFlow& flow : flows_) {
        flow.path.end_step(ceiling_, is_measuring_);
    }
    double error = 1e-3;
    for (const FluidHop& hop : hops_) {
        error = std::max(error, hop.step_error() /
                                    (tolerance * (hop.backlog() + hop.capacity() * longest) + packet_bytes));
    }
    // The error grows with the square of the step.
    step_ =
        std::clamp(step_ * std::clamp(0.9 / std::sqrt(error), 0.5, 1.5), shortest_share * longest, longest);
    now_ = end_;
    ++records_.events;
    stop_if_interrupted();
}

void FluidNetwork::advance(Time now) {
    while (now_ < now) {
        if (end_ == now_) {
            begin_step();
        }
        if (end_ > now) {
            return;
        }
        end_step();
    }
}

FluidHop& FluidNetwork::hop_at(Time now, std::uint32_t hop) {
    advance(now);
    if (end_ == now_) {
        begin_step();
    }
    return hops_[hop];
}

void FluidNetwork::stop_measuring() {
    is_measuring_ = false;
    for (FluidFlow& flow : flows_) {
        flow.source->stop_measuring();
    }
}

std::vector<Timeline::HopPoint> FluidNetwork::take_points(std::vector<Timeline::FlowPoint>& flows) {
    for (FluidFlow& flow : flows_) {
        flow.source->add_windows(flows[flow.index] = flow.path.take_point());
    }
    std::vector<Timeline::HopPoint> points;
    points.reserve(hops_.size());
    for (FluidHop& hop : hops_) {
        points.push_back(hop.take_point());
    }
    return points;
}

}  // namespace tracequeue
