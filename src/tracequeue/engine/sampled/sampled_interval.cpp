#include "tracequeue/engine/sampled/sampled_interval.hpp"

#include <algorithm>

#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/packet/packet_network.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

/// The sink of a link or a network. A packet's tag is its position in the interval.
struct IntervalSink {
    SampledInterval& interval;

    void sent(const Departure& departure, Time /*at*/) {
        interval.outcomes[departure.packet.tag] = {departure.wait_ns, departure.sojourn_ns};
    }
    void dropped(const LinkPacket& packet, DropReason reason, Time at) {
        interval.outcomes[packet.tag] = {to_ns(at - interval.arrivals[packet.tag].time), 0, 0, reason};
    }
    void backlog_jumped(double from_ns, double to_ns) { backlog_jumped(0, from_ns, to_ns); }

    void delivered(const PathPacket& journey, Time /*at*/) {
        interval.outcomes[journey.tag] = {journey.wait_ns, journey.sojourn_ns, journey.stage + 1};
    }
    void dropped(const PathPacket& journey, DropReason reason, Time /*at*/) {
        interval.outcomes[journey.tag] = {journey.wait_ns, 0, journey.stage, reason};
    }
    void passed(const PathPacket& journey, double wait_ns) {
        interval.stage_waits_ns[journey.tag * interval.hops.size() + journey.stage] = wait_ns;
    }
    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        interval.hops[hop].jumps.push_back({from_ns, to_ns});
    }

    void backlog_lasted(const BacklogSpan& span) { backlog_lasted(0, span); }
    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span) {
        interval.hops[hop].spans.push_back(span);
    }
};

// One hop needs no journeys, and one FIFO queue no departures. Both look like a Network.

struct LoneLink {
    Link only;

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, IntervalSink& sink) {
        only.offer(now, packet, sink);
    }
    void advance(Time now, IntervalSink& sink) { only.advance(now, sink); }
    void drain(IntervalSink& sink) { only.drain(sink); }
    [[nodiscard]] const Link& link(std::uint32_t /*hop*/) const { return only; }
};

struct LoneFifo {
    FifoLink only;

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, IntervalSink& sink) {
        if (const auto delay = only.offer(now, packet.size)) {
            sink.sent({packet, now, delay->wait_ns, delay->sojourn_ns}, now);
            sink.backlog_jumped(delay->wait_ns, delay->sojourn_ns);
        } else {
            sink.dropped(packet, DropReason::overflow, now);
        }
    }
    static void advance(Time /*now*/, IntervalSink& /*sink*/) {}
    static void drain(IntervalSink& /*sink*/) {}
    [[nodiscard]] const FifoLink& link(std::uint32_t /*hop*/) const { return only; }
};

template <typename Hops>
void run_interval(Hops hops, SampledInterval& interval, const Scenario& scenario,
                  std::span<const std::uint32_t> flow_of_stream, const std::function<bool()>& extend) {
    IntervalSink sink{interval};
    std::size_t next = 0;
    const auto offer_until = [&](std::size_t end) {
        interval.outcomes.resize(interval.arrivals.size());
        interval.stage_waits_ns.resize(
            interval.hops.size() > 1 ? interval.outcomes.size() * interval.hops.size() : 0);
        for (; next < end; ++next) {
            const Arrival arrival = interval.arrivals[next];
            const std::uint32_t flow = flow_of_stream[arrival.stream];
            hops.offer(arrival.time, flow,
                       {arrival.size, scenario.flows[flow].traffic_class, next, arrival.stream}, sink);
        }
    };
    for (const Time edge : interval.edges) {
        offer_until(interval.first_from(edge));
        hops.advance(edge, sink);
        for (std::uint32_t hop = 0; hop < interval.hops.size(); ++hop) {
            SampledInterval::HopLog& log = interval.hops[hop];
            log.marks.push_back({log.jumps.size(), log.spans.size(), hops.link(hop).backlog_ns(edge)});
        }
    }
    const std::size_t measured = next;
    std::size_t settled = 0;
    do {
        offer_until(interval.arrivals.size());
        while (settled < measured && interval.outcomes[settled].wait_ns >= 0) {
            ++settled;
        }
    } while (settled < measured && extend());
    hops.drain(sink);
}

}  // namespace

std::size_t SampledInterval::first_from(Time time) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(arrivals, time, {}, &Arrival::time) -
                                    arrivals.begin());
}

void SampledInterval::run(const Scenario& scenario, std::span<const std::uint32_t> flow_of_stream,
                          Random& random, const std::function<bool()>& extend) {
    outcomes.clear();
    hops.resize(scenario.hops.size());
    for (HopLog& log : hops) {
        log.jumps.clear();
        log.spans.clear();
        log.marks.clear();
    }
    const Hop& hop = scenario.hops.front();
    const auto draw = static_cast<std::uint32_t>(random());
    if (scenario.hops.size() > 1) {
        run_interval(network_of(scenario, draw), *this, scenario, flow_of_stream, extend);
    } else if (unsupported_feature(scenario, one_fifo_features)) {
        run_interval(LoneLink{{hop, scenario.classes(), Random(draw)}}, *this, scenario, flow_of_stream,
                     extend);
    } else {
        run_interval(LoneFifo{{hop.rate, hop.buffer}}, *this, scenario, flow_of_stream, extend);
    }
}

}  // namespace tracequeue
