#include "tracequeue/engine/packet/packet_run.hpp"

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/engine/packet/packet_network.hpp"

namespace tracequeue {
namespace {

std::vector<bool> flows_played(const Scenario& scenario, bool is_live) {
    std::vector<bool> played;
    played.reserve(scenario.flows.size());
    for (const Flow& flow : scenario.flows) {
        played.push_back(!is_live || flow.background);
    }
    return played;
}

}  // namespace

PacketRun::PacketRun(const Scenario& scenario, std::uint32_t replication, Observer* observer, bool is_live)
    : scenario_(scenario),
      observer_(observer),
      replication_(empty_replication_of(scenario)),
      network_(network_of(scenario, replication)),
      merge_(scenario.feeds(is_live ? scenario.background() : scenario.flows, replication)),
      hosts_(scenario, flows_played(scenario, is_live), replication, replication_.flows) {
    for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
        for (std::uint32_t copy = 0;
             (!is_live || scenario.flows[flow].background) && copy < scenario.flows[flow].copies; ++copy) {
            streams_.insert(streams_.end(), scenario.flows[flow].traffic->streams_per_copy(),
                            {StreamRecorder(replication_.flows[flow]), flow, copy});
        }
    }
}

/// Whole batches are kept between calls, since cutting one visits every stream however short it is.
Time PacketRun::next_arrival(Time limit) {
    while (arrival_ == batch_end_) {
        const auto arrivals =
            merge_.reached() < limit && !streams_.empty() ? merge_.next_before(longest_time) : std::nullopt;
        if (!arrivals) {
            return never;
        }
        arrival_ = arrivals->begin();
        batch_end_ = arrivals->end();
    }
    return (*arrival_).time;
}

void PacketRun::advance(Time now) {
    const auto flows = static_cast<std::uint32_t>(scenario_.flows.size());
    Time open_loop = next_arrival(now);
    for (std::uint32_t steps = 1;; ++steps) {
        const Time next = std::min({open_loop, hosts_.next_event(), now});
        // One at a time, since a departure may give a host something to do before `next`.
        if (network_.next_event() <= next) {
            network_.advance(network_.next_event(), *this);
            continue;
        }
        if (next == now) {
            return;
        }
        reached_ = next;
        if (next == open_loop) {
            const Arrival arrival = *arrival_;
            Stream& stream = streams_[arrival.stream];
            send(next, stream.flow, {arrival.size, 0, 0, arrival.stream},
                 {&stream.outcomes, 0, stream.copy, Origin::source});
            ++arrival_;
            open_loop = next_arrival(now);
        } else {
            for (const Hosts::Outgoing& out : hosts_.step()) {
                send(next, out.flow + (out.is_returning ? flows : 0), out.packet,
                     {out.is_returning ? nullptr : out.recorder, out.slot, out.copy, Origin::tcp,
                      out.conversation});
            }
        }
        if (steps % 65'536 == 0) {
            stop_if_interrupted();
        }
    }
}

void PacketRun::offer(Time now, std::uint32_t flow, const LinkPacket& packet) {
    // Behind flow queues only the packets of one connection keep their order. The limit bounds the memory.
    constexpr std::uint64_t most_connections = 1U << 18U;
    const std::uint64_t key =
        flow * most_connections +
        (scenario_.separates_flows_of(scenario_.flows[flow]) ? packet.flow % most_connections : 0);
    StreamRecorder& outcomes = live_streams_.try_emplace(key, replication_.flows[flow]).first->second;
    send(now, flow, packet, {&outcomes, packet.tag, 0, Origin::live});
}

void PacketRun::send(Time now, std::uint32_t route, LinkPacket packet, UnderWay sent) {
    sent.is_measured = is_measuring_;
    sent.number = sent.outcomes != nullptr ? sent.outcomes->next_number(is_measuring_) : 0;
    packet.tag = under_way_.take();
    under_way_[packet.tag] = sent;
    network_.offer(now, route, packet, *this);
}

std::uint32_t PacketRun::hop_of(const PathPacket& journey) const {
    const std::size_t flows = scenario_.flows.size();
    return journey.route < flows ? scenario_.flows[journey.route].hops[journey.stage]
                                 : scenario_.flows[journey.route - flows].return_hops[journey.stage];
}

StageRecord* PacketRun::stage_of(const PathPacket& journey) {
    const std::size_t flows = replication_.flows.size();
    std::vector<StageRecord>& stages = journey.route < flows
                                           ? replication_.flows[journey.route].stages
                                           : replication_.flows[journey.route - flows].return_stages;
    return stages.empty() || !under_way_[journey.tag].is_measured ? nullptr : &stages[journey.stage];
}

void PacketRun::passed(const PathPacket& journey, double wait_ns) {
    replication_.events += 2;
    if (StageRecord* stage = stage_of(journey)) {
        stage->wait.add(wait_ns);
    }
    if (observer_ != nullptr) {
        observer_->passed(hop_of(journey), journey.size);
    }
}

void PacketRun::settle(const PathPacket& journey, std::optional<DropReason> drop, Time at) {
    const UnderWay& sent = under_way_[journey.tag];
    if (drop) {
        replication_.events += 2;
        if (StageRecord* stage = stage_of(journey)) {
            ++stage->drops[*drop];
        }
    }
    if (sent.outcomes != nullptr) {
        drop ? sent.outcomes->drop(sent.number, *drop)
             : sent.outcomes->deliver(sent.number, journey.size, journey.wait_ns, journey.sojourn_ns);
    }
    if (observer_ != nullptr) {
        const auto flow = static_cast<std::uint32_t>(journey.route % scenario_.flows.size());
        observer_->met({journey, flow, hop_of(journey), sent.copy, sent.number,
                        sent.origin == Origin::live ? std::optional(sent.tag) : std::nullopt, drop, at,
                        sent.conversation});
    }
    if (const auto slot = static_cast<std::uint32_t>(sent.tag); sent.origin == Origin::tcp) {
        drop ? hosts_.lose(slot) : hosts_.deliver(slot, at, journey.ecn == Ecn::congestion_experienced);
    }
    under_way_.release(static_cast<std::uint32_t>(journey.tag));
}

void PacketRun::backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
    if (is_measuring_) {
        replication_.hops[hop].backlog.jump(from_ns, to_ns);
    }
    if (observer_ != nullptr) {
        observer_->backlog_reached(hop, to_ns);
    }
}

void PacketRun::backlog_lasted(std::uint32_t hop, const BacklogSpan& span) {
    if (is_measuring_) {
        replication_.hops[hop].backlog.lasted(span);
    }
}

void PacketRun::start_measuring(Time now) {
    network_.advance(now, *this);
    is_measuring_ = true;
    hosts_.start_measuring();
    for (std::uint32_t hop = 0; hop < scenario_.hops.size(); ++hop) {
        backlog_jumped(hop, 0, network_.link(hop).backlog_ns(now));
    }
}

void PacketRun::stop_measuring(Time now) {
    network_.advance(now, *this);
    for (std::uint32_t hop = 0; hop < scenario_.hops.size(); ++hop) {
        backlog_jumped(hop, network_.link(hop).backlog_ns(now), 0);
    }
    hosts_.stop_measuring();
    is_measuring_ = false;
}

Replication PacketRun::finish() {
    for (Stream& stream : streams_) {
        stream.outcomes.finish();
    }
    for (auto& [key, outcomes] : live_streams_) {
        outcomes.finish();
    }
    hosts_.finish();
    return std::move(replication_);
}

Replication PacketRun::run(RunProgress& run_progress, Time interval,
                           const std::function<void(Time)>& at_each) {
    for (Time now{}; now < scenario_.duration;) {
        const Time end = std::min(now + interval, scenario_.duration);
        if (now <= scenario_.warmup && scenario_.warmup < end) {
            advance(scenario_.warmup);
            start_measuring(scenario_.warmup);
        }
        advance(now = end);
        run_progress.reach(now);
        if (at_each) {
            at_each(now);
        }
    }
    stop_measuring(scenario_.duration);
    network_.drain(*this);
    return finish();
}

}  // namespace tracequeue
