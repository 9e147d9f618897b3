#include "tracequeue/engine/background/foreground.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

namespace {

Result run_prepared(const Scenario& scenario, std::string_view task, const RunContext& context,
                    const PreparedHops& prepared, FullBuffers* buffers) {
    const std::vector<Flow> flows = scenario.foreground();
    Result result =
        replicate(scenario, flows, task, context, [&](std::uint32_t index, RunProgress& run_progress) {
            Merge merge(scenario.feeds(flows, index));
            ForegroundNetwork network(scenario, prepared, merge.feed_of_stream(), index, buffers);
            const auto ignore = [](std::uint64_t, std::optional<Time>) {};
            for (const Time end : {scenario.warmup, scenario.duration}) {
                while (const auto arrivals = merge.next_before(end)) {
                    for (const Arrival arrival : *arrivals) {
                        network.offer(arrival, 0, ignore);
                    }
                    run_progress.reach(merge.reached());
                }
                network.advance(end, ignore);
                network.measure(end, end < scenario.duration);
            }
            network.advance(never, ignore);
            return network.finish();
        });
    for (const auto& model : prepared.models) {
        model->report(result);
    }
    return result;
}

}  // namespace

Result run_foreground(const Scenario& scenario, std::string_view task, const RunContext& context,
                      const PrepareBackground& prepare) {
    return run_prepared(scenario, task, context, PreparedHops(scenario, prepare), nullptr);
}

Result run_foreground_with_real_buffers(const Scenario& scenario, std::string_view task,
                                        const RunContext& context, const PrepareBackground& prepare,
                                        double precision) {
    FullBuffers buffers(scenario, precision);
    if (buffers.empty()) {
        return run_foreground(scenario, task, context, prepare);
    }
    // A wait is ranked among those of all replications, so every process makes the whole first run.
    const RunContext alone{context.progress};
    const PreparedHops prepared(scenario, prepare);
    Result result = run_prepared(scenario, fmt::format("{}, first run", task), alone, prepared, &buffers);
    if (buffers.measure(context.progress)) {
        const std::uint64_t events = result.events;
        result = run_prepared(scenario, task, context, prepared, &buffers);
        result.events += events;
    }
    buffers.report(result);
    return result;
}

ForegroundNetwork::ForegroundNetwork(const Scenario& scenario, const PreparedHops& prepared,
                                     std::span<const std::uint32_t> flow_of_stream, std::uint32_t replication,
                                     FullBuffers* buffers)
    : hops_(prepared.hops), ranks_(scenario.random_for(replication).fork("ranks")) {
    // The word is part of the seed, so another would change every result.
    const Random random = scenario.random_for(replication).fork("station");
    for (const auto& model : prepared.models) {
        links_.push_back(model->start(replication, random.fork(links_.size())));
    }
    for (const Flow& flow : scenario.foreground()) {
        std::vector<Leg>& path = paths_.emplace_back();
        for (const std::uint32_t index : flow.hops) {
            const auto hop = std::ranges::find_if(hops_, [&](const HopModel& one) {
                return one.index == index && std::ranges::count(one.foreground, flow.name, &Flow::name) > 0;
            });
            path.push_back(
                {links_[static_cast<std::size_t>(hop - hops_.begin())].get(), hop->settings.delay});
            path.back().buffer = buffers != nullptr ? buffers->find(flow.name, index) : nullptr;
            // A queue spreads a flow's trains, so a later hop is measured with what really reaches it.
            if (path.back().buffer != nullptr && path.size() > 1 && replication == 0 && !is_poisson(flow)) {
                path.back().seen.arrivals.reserve(std::size_t{1} << 18U);
            }
        }
    }
    replication_.flows.resize(paths_.size());
    replication_.hops.resize(scenario.hops.size());
    deliveries_ = std::vector<DeliveryBuffer>(replication_.flows.begin(), replication_.flows.end());
    for (const std::uint32_t flow : flow_of_stream) {
        streams_.push_back({&deliveries_[flow], &paths_[flow], {}});
    }
}

void ForegroundNetwork::measure(Time now, bool on) {
    measuring_ = on;
    for (std::size_t i = 0; i < hops_.size(); ++i) {
        if (i == 0 || hops_[i - 1].is_last_class) {
            links_[i]->record_into(now, on ? &replication_.hops[hops_[i].index].backlog : nullptr);
        }
    }
}

Replication ForegroundNetwork::finish() {
    std::ranges::for_each(deliveries_, &DeliveryBuffer::flush);
    for (const auto& link : links_) {
        replication_.events += link->events();
    }
    for (std::vector<Leg>& path : paths_) {
        for (Leg& leg : path) {
            if (leg.buffer != nullptr && !leg.buffer->loss()) {
                leg.buffer->add(std::move(leg.seen));
            }
        }
    }
    return std::move(replication_);
}

}  // namespace tracequeue
