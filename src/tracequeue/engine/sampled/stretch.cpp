#include "tracequeue/engine/sampled/stretch.hpp"

#include <algorithm>

#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/packet/packet_network.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

/// The sink of a link or a network. A packet's tag is its position in the stretch.
struct StretchSink {
    Stretch& stretch;

    void sent(const Departure& departure, Time /*at*/) {
        stretch.fates[departure.packet.tag] = {departure.wait_ns, departure.sojourn_ns};
    }
    void dropped(const LinkPacket& packet, DropReason reason, Time at) {
        stretch.fates[packet.tag] = {to_ns(at - stretch.arrivals[packet.tag].time), 0, 0, reason};
    }
    void backlog_jumped(double from_ns, double to_ns) { backlog_jumped(0, from_ns, to_ns); }

    void delivered(const Journey& journey, Time /*at*/) {
        stretch.fates[journey.tag] = {journey.wait_ns, journey.sojourn_ns, journey.stage + 1};
    }
    void dropped(const Journey& journey, DropReason reason, Time /*at*/) {
        stretch.fates[journey.tag] = {journey.wait_ns, 0, journey.stage, reason};
    }
    void passed(const Journey& journey, double wait_ns) {
        stretch.stage_waits_ns[journey.tag * stretch.hops.size() + journey.stage] = wait_ns;
    }
    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        stretch.hops[hop].jumps.push_back({from_ns, to_ns});
    }

    void backlog_lasted(const BacklogSpan& span) { backlog_lasted(0, span); }
    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span) {
        stretch.hops[hop].spans.push_back(span);
    }
};

// One hop needs no journeys, and one FIFO queue no departures. Both look like a Network.

struct LoneLink {
    Link only;

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, StretchSink& sink) {
        only.offer(now, packet, sink);
    }
    void advance(Time now, StretchSink& sink) { only.advance(now, sink); }
    void drain(StretchSink& sink) { only.drain(sink); }
    [[nodiscard]] const Link& link(std::uint32_t /*hop*/) const { return only; }
};

struct LoneFifo {
    FifoLink only;

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, StretchSink& sink) {
        if (const auto passage = only.offer(now, packet.size)) {
            sink.sent({packet, now, passage->wait_ns, passage->sojourn_ns}, now);
            sink.backlog_jumped(passage->wait_ns, passage->sojourn_ns);
        } else {
            sink.dropped(packet, DropReason::overflow, now);
        }
    }
    static void advance(Time /*now*/, StretchSink& /*sink*/) {}
    static void drain(StretchSink& /*sink*/) {}
    [[nodiscard]] const FifoLink& link(std::uint32_t /*hop*/) const { return only; }
};

template <typename Hops>
void run_stretch(Hops hops, Stretch& stretch, const Scenario& scenario,
                 std::span<const std::uint32_t> flow_of_stream, const std::function<bool()>& extend) {
    StretchSink sink{stretch};
    std::size_t next = 0;
    const auto offer_until = [&](std::size_t end) {
        stretch.fates.resize(stretch.arrivals.size());
        stretch.stage_waits_ns.resize(stretch.hops.size() > 1 ? stretch.fates.size() * stretch.hops.size()
                                                              : 0);
        for (; next < end; ++next) {
            const Arrival arrival = stretch.arrivals[next];
            const std::uint32_t flow = flow_of_stream[arrival.stream];
            hops.offer(arrival.time, flow,
                       {arrival.size, scenario.flows[flow].traffic_class, next, arrival.stream}, sink);
        }
    };
    for (const Time edge : stretch.edges) {
        offer_until(stretch.first_from(edge));
        hops.advance(edge, sink);
        for (std::uint32_t hop = 0; hop < stretch.hops.size(); ++hop) {
            Stretch::HopLog& log = stretch.hops[hop];
            log.marks.push_back({log.jumps.size(), log.spans.size(), hops.link(hop).backlog_ns(edge)});
        }
    }
    const std::size_t measured = next;
    std::size_t settled = 0;
    do {
        offer_until(stretch.arrivals.size());
        while (settled < measured && stretch.fates[settled].wait_ns >= 0) {
            ++settled;
        }
    } while (settled < measured && extend());
    hops.drain(sink);
}

}  // namespace

std::size_t Stretch::first_from(Time time) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(arrivals, time, {}, &Arrival::time) -
                                    arrivals.begin());
}

void Stretch::run(const Scenario& scenario, std::span<const std::uint32_t> flow_of_stream, Random& random,
                  const std::function<bool()>& extend) {
    fates.clear();
    hops.resize(scenario.hops.size());
    for (HopLog& log : hops) {
        log.jumps.clear();
        log.spans.clear();
        log.marks.clear();
    }
    const Hop& hop = scenario.hops.front();
    const auto draw = static_cast<std::uint32_t>(random());
    if (scenario.hops.size() > 1) {
        run_stretch(network_of(scenario, draw), *this, scenario, flow_of_stream, extend);
    } else if (unsupported_feature(scenario, one_fifo_features)) {
        run_stretch(LoneLink{{hop, scenario.classes(), Random(draw)}}, *this, scenario, flow_of_stream,
                    extend);
    } else {
        run_stretch(LoneFifo{{hop.rate, hop.buffer}}, *this, scenario, flow_of_stream, extend);
    }
}

}  // namespace tracequeue
