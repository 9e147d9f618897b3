#include "tracequeue/engine/packet/packet_network.hpp"

#include "tracequeue/engine/packet/stream_recorder.hpp"
#include "tracequeue/result/record_buffers.hpp"

namespace tracequeue {
namespace {

/// Puts the outcomes of packets into a replication's records. A packet's tag holds its stream and its number
/// there.
class FateRecorder {
public:
    FateRecorder(const Scenario& scenario, const Merge& merge)
        : replication_(empty_replication_of(scenario)),
          deliveries_(replication_.flows.begin(), replication_.flows.end()) {
        for (HopRecord& hop : replication_.hops) {
            jumps_.emplace_back(hop.backlog);
        }
        streams_.reserve(merge.feed_of_stream().size());
        for (const std::uint32_t flow : merge.feed_of_stream()) {
            streams_.push_back({StreamRecorder(replication_.flows[flow]), &deliveries_[flow],
                                scenario.flows[flow].traffic_class});
        }
    }

    LinkPacket packet_for(const Arrival& arrival) {
        Stream& stream = streams_[arrival.stream];
        return {arrival.size, stream.traffic_class,
                stream.outcomes.next_number(measuring_) * Merge::most_streams + arrival.stream,
                arrival.stream};
    }

    void measure(bool on) { measuring_ = on; }
    void count_events(std::uint64_t events) { replication_.events += events; }

    void sent(const Departure& departure, Time /*at*/) {
        deliver(departure.packet.tag, departure.packet.size, departure.wait_ns, departure.sojourn_ns);
    }

    void delivered(const PathPacket& journey, Time /*at*/) {
        deliver(journey.tag, journey.size, journey.wait_ns, journey.sojourn_ns);
    }

    void passed(const PathPacket& journey, double wait_ns) {
        count_events(journey.stage > 0 ? 2 : 0);
        if (StageRecord* stage = stage_of(journey)) {
            stage->wait.add(wait_ns);
        }
    }

    void dropped(const LinkPacket& packet, DropReason reason, Time /*at*/) { drop(packet.tag, reason); }

    void dropped(const PathPacket& journey, DropReason reason, Time /*at*/) {
        count_events(journey.stage > 0 ? 2 : 0);
        drop(journey.tag, reason);
        if (StageRecord* stage = stage_of(journey)) {
            ++stage->drops[reason];
        }
    }

    void backlog_jumped(double from_ns, double to_ns) { backlog_jumped(0, from_ns, to_ns); }

    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        if (measuring_) [[likely]] {
            jumps_[hop].jump(from_ns, to_ns);
        }
    }

    void backlog_lasted(const BacklogSpan& span) { backlog_lasted(0, span); }

    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span) {
        if (measuring_) [[likely]] {
            replication_.hops[hop].backlog.lasted(span);
        }
    }

    /// Every packet must have been delivered or dropped.
    Replication finish() && {
        for (Stream& stream : streams_) {
            stream.outcomes.finish();
        }
        std::ranges::for_each(deliveries_, &DeliveryBuffer::flush);
        std::ranges::for_each(jumps_, &JumpBuffer::flush);
        return std::move(replication_);
    }

private:
    struct Stream {
        StreamRecorder outcomes;
        DeliveryBuffer* deliveries;
        std::uint32_t traffic_class;
    };

    static std::uint64_t number_of(std::uint64_t tag) { return tag / Merge::most_streams; }
    Stream& stream_of(std::uint64_t tag) { return streams_[tag % Merge::most_streams]; }

    StageRecord* stage_of(const PathPacket& journey) {
        std::vector<StageRecord>& stages = replication_.flows[journey.route].stages;
        return stages.empty() || number_of(journey.tag) == 0 ? nullptr : &stages[journey.stage];
    }

    void deliver(std::uint64_t tag, std::uint32_t size, double wait_ns, double sojourn_ns) {
        Stream& stream = stream_of(tag);
        stream.outcomes.deliver_through(*stream.deliveries, number_of(tag), size, wait_ns, sojourn_ns);
    }

    void drop(std::uint64_t tag, DropReason reason) { stream_of(tag).outcomes.drop(number_of(tag), reason); }

    Replication replication_;
    std::vector<DeliveryBuffer> deliveries_;
    std::vector<JumpBuffer> jumps_;
    std::vector<Stream> streams_;
    bool measuring_ = false;
};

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
[[gnu::noinline, gnu::flatten]] void offer_all(const Arrivals& arrivals,
                                               const std::vector<std::uint32_t>& flow_of_stream, Hops& hops,
                                               FateRecorder& recorder) {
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

Random drop_decisions(const Scenario& scenario, std::uint32_t replication) {
    return scenario.random_for(replication).fork("hop");
}

Replication empty_replication_of(const Scenario& scenario) {
    Replication replication{{}, std::vector<HopRecord>(scenario.hops.size())};
    for (const Flow& flow : scenario.flows) {
        FlowRecord& record = replication.flows.emplace_back();
        record.stages.resize(flow.hops.size() > 1 ? flow.hops.size() : 0);
        record.return_stages.resize(flow.return_hops.size());
    }
    return replication;
}

Network network_of(const Scenario& scenario, std::uint32_t replication) {
    std::vector<Route> routes;
    for (const auto path : {&Flow::hops, &Flow::return_hops}) {
        for (const Flow& flow : scenario.flows) {
            routes.push_back({flow.*path, flow.traffic_class});
        }
    }
    return {scenario.hops, std::move(routes), drop_decisions(scenario, replication)};
}

Replication run_network(const Scenario& scenario, std::uint32_t replication, RunProgress& run_progress) {
    return scenario.hops.size() == 1
               ? run_through(SingleHop(scenario, replication), scenario, replication, run_progress)
               : run_through(network_of(scenario, replication), scenario, replication, run_progress);
}

}  // namespace tracequeue
