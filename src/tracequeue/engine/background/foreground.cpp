#include "tracequeue/engine/background/foreground.hpp"

#include <algorithm>

#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {

Result run_foreground(const Scenario& scenario, std::string_view task, const RunContext& context,
                      const PrepareBackground& prepare) {
    const PreparedHops prepared(scenario, prepare);
    const std::vector<Flow> flows = scenario.foreground();
    Result result =
        replicate(scenario, flows, task, context, [&](std::uint32_t index, RunProgress& run_progress) {
            Merge merge(scenario.feeds(flows, index));
            ForegroundNetwork network(scenario, prepared, merge.feed_of_stream(), index);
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

ForegroundNetwork::ForegroundNetwork(const Scenario& scenario, const PreparedHops& prepared,
                                     std::span<const std::uint32_t> flow_of_stream, std::uint32_t replication)
    : hops_(prepared.hops) {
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
    return std::move(replication_);
}

}  // namespace tracequeue
