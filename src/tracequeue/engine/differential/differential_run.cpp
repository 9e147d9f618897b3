#include "tracequeue/engine/differential/differential_run.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

std::vector<bool> played_flows_of(const Scenario& scenario, bool is_live) {
    std::vector<bool> is_played(scenario.flows.size());
    std::transform(scenario.flows.begin(), scenario.flows.end(), is_played.begin(),
                   [&](const Flow& flow) { return !is_live && !is_fluid(scenario, flow); });
    return is_played;
}

}  // namespace

DifferentialRun::DifferentialRun(const Scenario& scenario, std::uint32_t replication,
                                 LiveOutcome live_outcome)
    : scenario_(scenario),
      live_outcome_(std::move(live_outcome)),
      is_played_(played_flows_of(scenario, live_outcome_ != nullptr)),
      replication_(empty_replication_of(scenario)),
      fluid_(scenario, replication, replication_),
      hosts_(scenario, is_played_, replication, replication_.flows),
      points_(scenario.flows.size()) {
    std::vector<Flow> played;
    for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
        std::uint32_t streams = live_outcome_ ? 1 : 0;
        if (is_played_[flow]) {
            streams = played.emplace_back(scenario.flows[flow]).copies;
        }
        flow_of_stream_.insert(flow_of_stream_.end(), streams, flow);
        streams_.insert(streams_.end(), streams, StreamRecorder(replication_.flows[flow]));
    }
    if (!played.empty()) {
        merge_ = std::make_unique<Merge>(scenario.feeds(played, replication));
    }
}

inline void DifferentialRun::reach_next_hop() {
    const Time now = between_hops_.time();
    const auto slot = static_cast<std::uint32_t>(between_hops_.first());
    between_hops_.pop();
    packets_.release(slot);
    arrive(now, packets_[slot]);
}

void DifferentialRun::run_events_before(Time limit) {
    for (Time now{}; (now = std::min(between_hops_.time(), hosts_.next_event())) < limit;) {
        if (now == between_hops_.time()) {
            reach_next_hop();
            continue;
        }
        for (const Hosts::Outgoing& out : hosts_.step()) {
            Packet packet{out.packet, out.recorder, out.flow, Origin::tcp};
            packet.link.tag = out.slot;
            send(now, packet);
        }
    }
}

void DifferentialRun::advance(Time now) {
    while (const auto arrivals = merge_ ? merge_->next_before(now) : std::nullopt) {
        for (const Arrival arrival : *arrivals) {
            run_events_before(arrival.time);
            send(
                arrival.time,
                {{arrival.size}, &streams_[arrival.stream], flow_of_stream_[arrival.stream], Origin::source});
        }
    }
    run_events_before(now);
    fluid_.advance(now);
}

void DifferentialRun::offer(Time now, std::uint32_t flow, const LinkPacket& packet) {
    send(now, {packet, &streams_[flow], flow, Origin::live});
}

void DifferentialRun::send(Time now, Packet packet) {
    packet.number = packet.recorder->next_number(is_measuring_);
    arrive(now, packet);
}

void DifferentialRun::arrive(Time now, Packet packet) {
    const std::vector<std::uint32_t>& path = scenario_.flows[packet.flow].hops;
    const Hop& hop = scenario_.hops[path[packet.stage]];
    const FluidHop::Admission admission =
        fluid_.hop_at(now, path[packet.stage])
            .offer(to_seconds(now), packet.link.size, packet.link.ecn != Ecn::not_ect);
    replication_.events += 2;
    std::vector<StageRecord>& stages = replication_.flows[packet.flow].stages;
    StageRecord* stage = stages.empty() || packet.number == 0 ? nullptr : &stages[packet.stage];
    if (admission.drop) {
        if (stage != nullptr) {
            ++stage->drops[*admission.drop];
        }
        settle(packet, admission.drop, now);
        return;
    }
    const double wait_ns = admission.wait * ns_per_second;
    const double sojourn_ns = wait_ns + packet.link.size / hop.rate.bytes_per_ns();
    if (stage != nullptr) {
        stage->wait.add(wait_ns);
    }
    packet.wait_ns += wait_ns;
    packet.sojourn_ns += sojourn_ns;
    packet.link.ecn = admission.is_marked ? Ecn::congestion_experienced : packet.link.ecn;
    const Time next = now + from_ns(sojourn_ns) + hop.delay;
    if (++packet.stage == path.size()) {
        settle(packet, std::nullopt, next);
        return;
    }
    const std::uint32_t slot = packets_.take();
    packets_[slot] = packet;
    between_hops_.push(next, slot);
}

void DifferentialRun::settle(const Packet& packet, std::optional<DropReason> drop, Time at) {
    const bool is_marked = packet.link.ecn == Ecn::congestion_experienced;
    if (drop) {
        packet.recorder->drop(packet.number, *drop);
        ++points_[packet.flow].dropped;
    } else {
        packet.recorder->deliver(packet.number, packet.link.size, packet.wait_ns, packet.sojourn_ns);
        points_[packet.flow].bytes += packet.link.size;
    }
    if (const auto slot = static_cast<std::uint32_t>(packet.link.tag); packet.origin == Origin::tcp) {
        drop ? hosts_.lose(slot) : hosts_.deliver(slot, at, is_marked);
    } else if (packet.origin == Origin::live) {
        live_outcome_(packet.link.tag, drop ? std::nullopt : std::optional(at), is_marked);
    }
}

void DifferentialRun::warm_up() {
    fluid_.stop_at(scenario_.warmup);
    advance(scenario_.warmup);
    is_measuring_ = true;
    fluid_.start_measuring();
    hosts_.start_measuring();
}

Replication DifferentialRun::finish() {
    fluid_.stop_measuring();
    hosts_.stop_measuring(scenario_.duration);
    // The packets between hops go on to their ends, and no more are sent.
    while (between_hops_.time() != never) {
        reach_next_hop();
    }
    for (StreamRecorder& recorder : streams_) {
        recorder.finish();
    }
    hosts_.finish();
    return std::move(replication_);
}

void DifferentialRun::add_point(Timeline& timeline, Time now) {
    for (std::uint32_t flow = 0; flow < points_.size(); ++flow) {
        if (is_played_[flow] && scenario_.flows[flow].tcp) {
            for (const Hosts::Windows& copy : hosts_.windows_of(flow)) {
                points_[flow].add_copy(copy.connections, copy.bytes);
            }
        }
    }
    const std::vector<Timeline::HopPoint> hops = fluid_.take_points(points_);
    timeline.add(now, hops, points_);
    points_.assign(points_.size(), {});
}

Replication DifferentialRun::run(RunProgress& run_progress, Timeline* timeline) {
    const Time interval = timeline != nullptr ? timeline->interval() : scenario_.duration / 100 + Time{1};
    for (Time now{}; now < scenario_.duration;) {
        const Time end = std::min(now + interval, scenario_.duration);
        if (now <= scenario_.warmup && scenario_.warmup < end) {
            warm_up();
        }
        fluid_.stop_at(now = end);
        advance(now);
        run_progress.reach(now);
        if (timeline != nullptr) {
            add_point(*timeline, now);
        }
    }
    return finish();
}

}  // namespace tracequeue
