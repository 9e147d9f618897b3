#include "tracequeue/engine/packet/packet_network.hpp"

namespace tracequeue {
namespace {

/// Puts the fates of packets into a replication's records. Drops overtake the packets that still wait, so
/// each packet carries its number within its stream: deliveries keep their order, and a gap is a loss burst.
class FateRecorder {
public:
    FateRecorder(const Scenario& scenario, const Merge& merge)
        : replication_{std::vector<FlowRecord>(scenario.flows.size()),
                       std::vector<HopRecord>(scenario.hops.size())} {
        streams_.reserve(merge.feed_of_stream().size());
        for (const std::uint32_t flow : merge.feed_of_stream()) {
            streams_.push_back({&replication_.flows[flow], scenario.flows[flow].traffic_class});
        }
        for (std::size_t i = 0; i < scenario.flows.size(); ++i) {
            if (const std::size_t hops = scenario.flows[i].hops.size(); hops > 1) {
                replication_.flows[i].stages.resize(hops);
            }
        }
    }

    /// Packets of the warm-up have the number 0, and are not recorded.
    LinkPacket packet_for(const Arrival& arrival) {
        Stream& stream = streams_[arrival.stream];
        stream.offered += measuring_ ? 1 : 0;
        return {arrival.size, stream.traffic_class, stream.offered * Merge::most_streams + arrival.stream,
                arrival.stream};
    }

    void measure(bool on) { measuring_ = on; }
    void count_events(std::uint64_t events) { replication_.events += events; }

    void sent(const Departure& departure, Time /*at*/) {
        deliver(departure.packet.tag, departure.packet.size, departure.wait_ns, departure.sojourn_ns);
    }

    void delivered(const Journey& journey, Time /*at*/) {
        deliver(journey.tag, journey.size, journey.wait_ns, journey.sojourn_ns);
    }

    void passed(const Journey& journey, double wait_ns) {
        count_events(journey.stage > 0 ? 2 : 0);
        if (StageRecord* stage = stage_of(journey)) {
            stage->wait.add(wait_ns);
        }
    }

    void dropped(const LinkPacket& packet, DropReason reason, Time /*at*/) { drop(packet.tag, reason); }

    void dropped(const Journey& journey, DropReason reason, Time /*at*/) {
        count_events(journey.stage > 0 ? 2 : 0);
        drop(journey.tag, reason);
        if (StageRecord* stage = stage_of(journey)) {
            ++stage->drops[reason];
        }
    }

    void backlog_jumped(double from_ns, double to_ns) { backlog_jumped(0, from_ns, to_ns); }

    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        if (measuring_) [[likely]] {
            replication_.hops[hop].backlog.jump(from_ns, to_ns);
        }
    }

    /// Every packet must have met its fate.
    Replication finish() && {
        for (const Stream& stream : streams_) {
            if (stream.offered > stream.last_delivered) {
                stream.flow->loss_bursts.add(static_cast<double>(stream.offered - stream.last_delivered));
            }
        }
        return std::move(replication_);
    }

private:
    struct Stream {
        FlowRecord* flow;
        std::uint32_t traffic_class;
        StreamMemory memory{};
        std::uint64_t offered = 0;
        std::uint64_t last_delivered = 0;
    };

    static std::uint64_t number_of(std::uint64_t tag) { return tag / Merge::most_streams; }
    Stream& stream_of(std::uint64_t tag) { return streams_[tag % Merge::most_streams]; }

    StageRecord* stage_of(const Journey& journey) {
        std::vector<StageRecord>& stages = replication_.flows[journey.route].stages;
        return stages.empty() || number_of(journey.tag) == 0 ? nullptr : &stages[journey.stage];
    }

    void deliver(std::uint64_t tag, std::uint32_t size, double wait_ns, double sojourn_ns) {
        if (const std::uint64_t number = number_of(tag); number > 0) [[likely]] {
            Stream& stream = stream_of(tag);
            if (const std::uint64_t lost = number - stream.last_delivered - 1; lost > 0) [[unlikely]] {
                stream.flow->loss_bursts.add(static_cast<double>(lost));
            }
            stream.last_delivered = number;
            stream.flow->deliver(stream.memory, size, wait_ns, sojourn_ns);
        }
    }

    void drop(std::uint64_t tag, DropReason reason) {
        if (number_of(tag) > 0) {
            ++stream_of(tag).flow->drops[reason];
        }
    }

    Replication replication_;
    std::vector<Stream> streams_;
    bool measuring_ = false;
};

Random drop_decisions(const Scenario& scenario, std::uint32_t replication) {
    return scenario.random_for(replication).fork("hop");
}

/// A network of one hop, without the cost of journeys and of an order of events.
class SingleHop {
public:
    SingleHop(const Scenario& scenario, std::uint32_t replication)
        : link_(scenario.hops.front(), scenario.classes(),
                drop_decisions(scenario, replication).fork(scenario.hops.front().name)) {}

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, FateRecorder& recorder) {
        link_.offer(now, packet, recorder);
    }

    void advance(Time now, FateRecorder& recorder) { link_.advance(now, recorder); }
    void drain(FateRecorder& recorder) { link_.drain(recorder); }
    [[nodiscard]] const Link& link(std::uint32_t /*hop*/) const { return link_; }

private:
    Link link_;
};

template <typename Hops>
[[gnu::flatten]] void offer_all(const Arrivals& arrivals, const std::vector<std::uint32_t>& flow_of_stream,
                                Hops& hops, FateRecorder& recorder) {
    for (const Arrival arrival : arrivals) {
        hops.offer(arrival.time, flow_of_stream[arrival.stream], recorder.packet_for(arrival), recorder);
    }
    recorder.count_events(2 * arrivals.size());
}

template <typename Hops>
Replication run_through(Hops hops, const Scenario& scenario, std::uint32_t replication,
                        RunProgress& run_progress) {
    Merge merge(scenario.feeds(scenario.flows, replication));
    FateRecorder recorder(scenario, merge);
    const auto run_until = [&](Time end) {
        while (const auto arrivals = merge.next_before(end)) {
            offer_all(*arrivals, merge.feed_of_stream(), hops, recorder);
            run_progress.reach(merge.reached());
        }
        hops.advance(end, recorder);
    };

    run_until(scenario.warmup);
    recorder.measure(true);
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        recorder.backlog_jumped(hop, 0, hops.link(hop).backlog_ns(scenario.warmup));
    }
    run_until(scenario.duration);
    for (std::uint32_t hop = 0; hop < scenario.hops.size(); ++hop) {
        recorder.backlog_jumped(hop, hops.link(hop).backlog_ns(scenario.duration), 0);
    }
    recorder.measure(false);
    hops.drain(recorder);
    return std::move(recorder).finish();
}

}  // namespace

Network network_of(const Scenario& scenario, std::uint32_t replication) {
    std::vector<Route> routes;
    routes.reserve(scenario.flows.size());
    for (const Flow& flow : scenario.flows) {
        routes.push_back({flow.hops, flow.traffic_class});
    }
    return {scenario.hops, std::move(routes), drop_decisions(scenario, replication)};
}

Replication run_network(const Scenario& scenario, std::uint32_t replication, RunProgress& run_progress) {
    return scenario.hops.size() == 1
               ? run_through(SingleHop(scenario, replication), scenario, replication, run_progress)
               : run_through(network_of(scenario, replication), scenario, replication, run_progress);
}

}  // namespace tracequeue
