#include "tracequeue/engine/sampled/sampled_interval.hpp"

#include <algorithm>

#include "tracequeue/core/count_up_to.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/scenario/features.hpp"

namespace tracequeue {
namespace {

/// A packet's tag is its position in the interval.
struct IntervalSink {
    SampledInterval& interval;
    bool has_one_hop = interval.hops.size() == 1;

    void delivered(const PathPacket& packet, Time /*at*/) {
        interval.outcomes[packet.tag] = {packet.wait_ns, packet.sojourn_ns,
                                         has_one_hop ? 0 : packet.stage + 1};
    }
    void dropped(const PathPacket& packet, DropReason reason, Time at) {
        interval.outcomes[packet.tag] = {has_one_hop ? to_ns(at - packet.began) : packet.wait_ns, 0,
                                         packet.stage, reason};
    }
    /// A hop that duplicates is never sampled.
    static void copy_ended(const PathPacket& /*packet*/, Copies /*copies*/,
                           std::optional<DropReason> /*drop*/, Time /*at*/) {
        throw std::logic_error("a sampled interval has no room for duplicates");
    }
    void passed(const PathPacket& packet, double wait_ns) {
        if (!has_one_hop) {
            interval.stage_waits_ns[packet.tag * interval.hops.size() + packet.stage] = wait_ns;
        }
    }
    void backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
        interval.hops[hop].jumps.push_back({from_ns, to_ns});
    }
    void backlog_lasted(std::uint32_t hop, const BacklogSpan& span) {
        interval.hops[hop].spans.push_back(span);
    }
};

/// One FIFO queue needs no departures. It looks like a Network.
struct LoneFifo {
    FifoLink only;

    void offer(Time now, std::uint32_t /*route*/, const LinkPacket& packet, IntervalSink& sink) {
        if (const auto delay = only.offer(now, packet.size)) {
            sink.interval.outcomes[packet.tag] = {delay->wait_ns, delay->sojourn_ns};
            sink.backlog_jumped(0, delay->wait_ns, delay->sojourn_ns);
        } else {
            sink.dropped({packet.tag, now}, DropReason::overflow, now);
        }
    }
    static void advance(Time /*now*/, IntervalSink& /*sink*/) {}
    static void drain(IntervalSink& /*sink*/) {}
    [[nodiscard]] const FifoLink& link(std::uint32_t /*hop*/) const { return only; }
};

template <typename Hops>
[[gnu::noinline, gnu::flatten]] void offer_all(Hops& hops, IntervalSink& sink, std::size_t next,
                                               std::size_t end,
                                               std::span<const std::uint32_t> flow_of_stream) {
    for (; next < end; ++next) {
        const Arrival arrival = sink.interval.arrivals[next];
        hops.offer(arrival.time, flow_of_stream[arrival.stream], {arrival.size, 0, next, arrival.stream},
                   sink);
    }
}

template <typename Hops>
void run_interval(Hops hops, SampledInterval& interval, std::span<const std::uint32_t> flow_of_stream,
                  const std::function<bool()>& extend) {
    IntervalSink sink{interval};
    std::size_t next = 0;
    const auto offer_until = [&](std::size_t end) {
        interval.outcomes.resize(interval.arrivals.size());
        interval.stage_waits_ns.resize(
            interval.hops.size() > 1 ? interval.outcomes.size() * interval.hops.size() : 0);
        offer_all(hops, sink, std::exchange(next, std::max(next, end)), end, flow_of_stream);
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
    return count_up_to(arrivals.data(), arrivals.size(), time - Time{1}, &Arrival::time);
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
        run_interval(network_of(scenario, draw), *this, flow_of_stream, extend);
    } else if (unsupported_feature(scenario, one_fifo_features)) {
        run_interval(Network(scenario.hops, routes_of(scenario), [&](const Hop&) { return Random(draw); }),
                     *this, flow_of_stream, extend);
    } else {
        run_interval(LoneFifo{{hop.rate, hop.buffer}}, *this, flow_of_stream, extend);
    }
}

}  // namespace tracequeue
