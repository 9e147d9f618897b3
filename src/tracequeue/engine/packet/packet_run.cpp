#include "tracequeue/engine/packet/packet_run.hpp"

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/engine/packet/party_records.hpp"
#include "tracequeue/scenario/features.hpp"
#include "tracequeue/traffic/five_tuples.hpp"
#include "tracequeue/traffic/parties.hpp"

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

/// If each packet crosses one plain FIFO queue, its outcome is known as it arrives, and no departure needs an
/// event.
std::vector<FifoLink> plain_fifos_of(const Scenario& scenario, const PacketRun::Observer* observer,
                                     bool is_live) {
    const auto has_short_paths = [](const Flow& flow) {
        return flow.hops.size() == 1 && flow.return_hops.size() <= 1;
    };
    std::vector<FifoLink> fifos;
    if (!is_live && (observer == nullptr || observer->takes_early_outcomes()) &&
        std::ranges::all_of(scenario.flows, has_short_paths) &&
        !unsupported_feature(scenario,
                             "path buffer delay source.* trace copies tcp return-path worst-flows")) {
        for (const Hop& hop : scenario.hops) {
            fifos.emplace_back(hop.rate, hop.buffer);
        }
    }
    return fifos;
}

}  // namespace

std::vector<Route> routes_of(const Scenario& scenario) {
    std::vector<Route> routes;
    for (const auto path : {&Flow::hops, &Flow::return_hops}) {
        for (const Flow& flow : scenario.flows) {
            routes.push_back({flow.*path, flow.traffic_class});
        }
    }
    return routes;
}

Network network_of(const Scenario& scenario, std::uint32_t replication,
                   std::function<PacketHeaders(const PathPacket&)> read_headers) {
    const Random random = scenario.random_for(replication).fork("hop");
    return {scenario.hops, routes_of(scenario), [&](const Hop& hop) { return random.fork(hop.name); },
            std::move(read_headers)};
}

PacketRun::PacketRun(const Scenario& scenario, std::uint32_t replication, Observer* observer, bool is_live)
    : scenario_(scenario),
      observer_(observer),
      is_watched_(scenario.has_tcp() || observer != nullptr),
      replication_(empty_replication_of(scenario)),
      deliveries_(replication_.flows.begin(), replication_.flows.end()),
      headers_(scenario.flows.begin(), scenario.flows.end()),
      network_(
          network_of(scenario, replication, [this](const PathPacket& packet) { return headers_of(packet); })),
      fifos_(plain_fifos_of(scenario, observer, is_live)),
      merge_(scenario.feeds(is_live ? scenario.background() : scenario.flows, replication)),
      hosts_(scenario, flows_played(scenario, is_live), replication, replication_.flows) {
    for (HopRecord& hop : replication_.hops) {
        jumps_.emplace_back(hop.backlog);
    }
    for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
        routes_.push_back({scenario.flows[flow].hops, replication_.flows[flow].stages, flow});
    }
    for (std::uint32_t flow = 0; flow < scenario.flows.size(); ++flow) {
        routes_.push_back({scenario.flows[flow].return_hops, replication_.flows[flow].return_stages, flow});
        const Flow& own = scenario.flows[flow];
        const FiveTuples* tuples = own.traffic->five_tuples();
        const bool keeps_order = own.parties() != nullptr && !scenario.separates_flows_of(own);
        for (std::uint32_t copy = 0; (!is_live || own.background) && copy < own.copies; ++copy) {
            const auto first = static_cast<std::uint32_t>(streams_.size());
            for (std::uint32_t stream = 0; stream < own.traffic->streams_per_copy(); ++stream) {
                streams_.push_back({StreamRecorder(replication_.flows[flow]), flow, copy,
                                    tuples != nullptr ? tuples->first_tag_of(stream) : ConversationTag{},
                                    keeps_order ? first : first + stream});
            }
        }
        if (own.parties() != nullptr && tuples != nullptr && !is_live) {
            replication_.flows[flow].parties.resize(own.parties()->slots());
            lists_parties_ = true;
        }
    }
}

/// Whole batches are kept between calls, since cutting one visits every stream however short it is.
[[gnu::noinline]] Time PacketRun::next_arrival(Time limit) {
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

/// Stays within the batch at hand.
[[gnu::noinline, gnu::flatten]] void PacketRun::send_arrivals_before(Time limit) {
    Arrivals::Iterator next = arrival_;
    const bool exceeds_cache = streams_.size() > 1000;
    for (; next != batch_end_ && (*next).time < limit; ++next) {
        if (constexpr int ahead = 4; exceeds_cache && batch_end_ - next > ahead) {
            __builtin_prefetch(&streams_[next[ahead].stream]);
        }
        const auto [time, size, number] = *next;
        const std::uint32_t recorded_by = lists_parties_ ? streams_[number].recorded_by : number;
        Stream& stream = streams_[recorded_by];
        const std::uint64_t tag =
            stream.recorder.next_number(is_measuring_) * Merge::most_streams + recorded_by;
        reached_ = time;
        if (fifos_.empty()) [[likely]] {
            network_.offer(time, stream.flow, {size, 0, tag, number}, *this);
        } else {
            const PathPacket packet{tag, time, size, stream.flow, 0, number};
            cross_fifo(packet, sender_of(packet));
        }
    }
    arrival_ = next;
}

[[gnu::flatten]] void PacketRun::advance(Time now) {
    const auto flows = static_cast<std::uint32_t>(scenario_.flows.size());
    Time open_loop = next_arrival(now);
    if (!is_watched_) {
        for (; open_loop < now; open_loop = next_arrival(now)) {
            send_arrivals_before(now);
        }
        return;
    }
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
            send_arrivals_before(next + Time{1});
            open_loop = next_arrival(now);
        } else {
            for (const Hosts::Outgoing& out : hosts_.step()) {
                send(next, out.flow + (out.is_returning ? flows : 0), out.packet,
                     {out.is_returning ? nullptr : out.recorder, 0, out.copy, is_measuring_, false, out.slot,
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
    StreamRecorder& recorder = live_streams_.try_emplace(key, replication_.flows[flow]).first->second;
    send(now, flow, packet, {&recorder, 0, 0, is_measuring_, true, packet.tag});
}

void PacketRun::send(Time now, std::uint32_t route, LinkPacket packet, const Sender& sender) {
    const std::uint64_t number = sender.recorder != nullptr ? sender.recorder->next_number(is_measuring_) : 0;
    if (!fifos_.empty()) {
        cross_fifo({kept, now, packet.size, route, 0, packet.flow, packet.ecn},
                   {sender.recorder, number, sender.copy, sender.is_measured, false, sender.id,
                    sender.conversation});
        return;
    }
    const std::uint32_t slot = senders_.take();
    // Field by field, since copying what was just written stalls the processor.
    Sender& kept_sender = senders_[slot];
    kept_sender.recorder = sender.recorder;
    kept_sender.number = number;
    kept_sender.copy = sender.copy;
    kept_sender.is_measured = sender.is_measured;
    kept_sender.is_live = sender.is_live;
    kept_sender.id = sender.id;
    kept_sender.conversation = sender.conversation;
    kept_sender.has_more_copies = sender.has_more_copies;
    packet.tag = kept | slot;
    network_.offer(now, route, packet, *this);
}

void PacketRun::cross_fifo(PathPacket packet, const Sender& sender) {
    const RouteRecord& route = routes_[packet.route];
    const std::uint32_t hop = route.hops.front();
    const std::optional<FifoLink::HopDelay> delay = fifos_[hop].offer(packet.began, packet.size);
    if (!delay) [[unlikely]] {
        lose(PathPacket(packet), Sender(sender), DropReason::overflow, packet.began);
        return;
    }
    packet.wait_ns = delay->wait_ns;
    packet.sojourn_ns = delay->sojourn_ns;
    backlog_jumped(hop, packet.wait_ns, packet.sojourn_ns);
    replication_.events += 2;
    if (!route.stages.empty() && sender.is_measured) {
        route.stages.front().wait.add(packet.wait_ns);
    }
    deliver(packet, sender,
            std::min(fifos_[hop].free_at(), Link::horizon + Time{1}) + scenario_.hops[hop].delay);
}

double PacketRun::backlog_ns(std::uint32_t hop, Time now) const {
    return fifos_.empty() ? network_.link(hop).backlog_ns(now) : fifos_[hop].backlog_ns(now);
}

PacketRun::Sender PacketRun::sender_of(const PathPacket& packet) {
    if (packet.tag >= kept) {
        return senders_[packet.tag - kept];
    }
    Stream& stream = streams_[packet.tag % Merge::most_streams];
    return {&stream.recorder,
            packet.tag / Merge::most_streams,
            stream.copy,
            packet.tag >= Merge::most_streams,
            false,
            0,
            lists_parties_ ? streams_[packet.flow].conversation : stream.conversation};
}

PacketRun::Sender PacketRun::release_sender(const PathPacket& packet) {
    if (packet.tag >= kept) {
        senders_.release(static_cast<std::uint32_t>(packet.tag));
    }
    return sender_of(packet);
}

PacketHeaders PacketRun::headers_of(const PathPacket& packet) {
    const Sender sender = sender_of(packet);
    if (sender.is_live) {
        return observer_ != nullptr ? observer_->headers_of(sender.id) : PacketHeaders{};
    }
    const std::uint32_t flow = routes_[packet.route].flow;
    PacketHeaders headers = headers_[flow].of(sender.copy, sender.conversation, packet.route != flow);
    if (packet.tag >= kept) {
        hosts_.read_ack(static_cast<std::uint32_t>(sender.id), headers);
    }
    return headers;
}

[[gnu::noinline]] void PacketRun::count_for_parties(const PathPacket& packet, Sender sender,
                                                    std::optional<DropReason> drop, Time at) {
    if (const std::uint32_t flow = routes_[packet.route].flow; sender.number > 0) {
        tracequeue::count_for_parties(scenario_.flows[flow], replication_.flows[flow], sender.copy,
                                      sender.conversation, packet, drop, at);
    }
}

void PacketRun::passed(const PathPacket& packet, double wait_ns) {
    replication_.events += 2;
    const RouteRecord& route = routes_[packet.route];
    if (!route.stages.empty() && sender_of(packet).is_measured) {
        route.stages[packet.stage].wait.add(wait_ns);
    }
    if (observer_ != nullptr) [[unlikely]] {
        observer_->on_departure(route.hops[packet.stage], packet.size);
    }
}

void PacketRun::delivered(const PathPacket& packet, Time at) {
    deliver(packet, release_sender(packet), at);
}

void PacketRun::deliver(const PathPacket& packet, const Sender& sender, Time at) {
    if (sender.recorder != nullptr) {
        sender.recorder->deliver_through(deliveries_[packet.route], sender.number, packet.size,
                                         packet.wait_ns, packet.sojourn_ns);
    }
    if (lists_parties_) [[unlikely]] {
        count_for_parties(PathPacket(packet), sender, std::nullopt, at);
    }
    if (observer_ != nullptr) [[unlikely]] {
        tell_observer(PathPacket(packet), sender, std::nullopt, at);
    }
    if (packet.tag >= kept && !sender.is_live) {
        hosts_.deliver(static_cast<std::uint32_t>(sender.id), at, packet.ecn == Ecn::congestion_experienced);
    }
}

[[gnu::noinline]] void PacketRun::dropped(const PathPacket& packet, DropReason reason, Time at) {
    lose(packet, release_sender(packet), reason, at);
}

[[gnu::noinline]] void PacketRun::lose(const PathPacket& packet, const Sender& sender, DropReason reason,
                                       Time at) {
    replication_.events += 2;
    if (std::vector<StageRecord>& stages = routes_[packet.route].stages;
        !stages.empty() && sender.is_measured) {
        ++stages[packet.stage].drops[reason];
    }
    if (sender.recorder != nullptr) {
        sender.recorder->drop(sender.number, reason);
    }
    if (lists_parties_) {
        count_for_parties(packet, sender, reason, at);
    }
    if (observer_ != nullptr) {
        tell_observer(packet, sender, reason, at);
    }
    if (packet.tag >= kept && !sender.is_live) {
        hosts_.lose(static_cast<std::uint32_t>(sender.id));
    }
}

/// A copy that arrives gets a sender of its own, and a duplicate one that is not recorded.
[[gnu::noinline]] void PacketRun::copy_ended(PathPacket packet, Copies copies, std::optional<DropReason> drop,
                                             Time at) {
    if (drop && copies.are_under_way) {
        return;
    }
    Sender sender = sender_of(packet);
    if (copies.is_duplicate) {
        replication_.flows[routes_[packet.route].flow].duplicates += !drop && sender.number > 0 ? 1U : 0U;
        sender.number = 0;
        sender.is_measured = false;
    }
    if (packet.tag < kept) {
        packet.tag = copies.is_duplicate ? packet.tag % Merge::most_streams : packet.tag;
    } else {
        if ((sender.has_more_copies = copies.are_under_way)) {
            sender.id = sender.is_live ? sender.id : hosts_.duplicate(static_cast<std::uint32_t>(sender.id));
            packet.tag = kept | senders_.take();
        }
        senders_[packet.tag - kept] = sender;
    }
    drop ? dropped(packet, *drop, at) : delivered(packet, at);
}

[[gnu::noinline]] void PacketRun::tell_observer(const PathPacket& packet, Sender sender,
                                                std::optional<DropReason> drop, Time at) {
    const RouteRecord& route = routes_[packet.route];
    observer_->on_outcome({packet, route.flow, route.hops[packet.stage], sender.copy, sender.number,
                           sender.is_live ? std::optional(sender.id) : std::nullopt, sender.conversation,
                           drop, at, sender.has_more_copies});
}

void PacketRun::backlog_jumped(std::uint32_t hop, double from_ns, double to_ns) {
    if (is_measuring_) {
        jumps_[hop].jump(from_ns, to_ns);
    }
    if (observer_ != nullptr) [[unlikely]] {
        observer_->on_backlog(hop, to_ns);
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
        backlog_jumped(hop, 0, backlog_ns(hop, now));
    }
}

void PacketRun::stop_measuring(Time now) {
    network_.advance(now, *this);
    for (std::uint32_t hop = 0; hop < scenario_.hops.size(); ++hop) {
        backlog_jumped(hop, backlog_ns(hop, now), 0);
    }
    hosts_.stop_measuring(now);
    is_measuring_ = false;
}

Replication PacketRun::finish() {
    for (Stream& stream : streams_) {
        stream.recorder.finish();
    }
    for (auto& [key, recorder] : live_streams_) {
        recorder.finish();
    }
    hosts_.finish();
    std::ranges::for_each(deliveries_, &DeliveryBuffer::flush);
    std::ranges::for_each(jumps_, &JumpBuffer::flush);
    return std::move(replication_);
}

/// Returns when the captures' last connection has ended, or the overtime has.
Time PacketRun::run_overtime(Time interval, const std::function<void(Time)>& at_each) {
    const Time limit = scenario_.duration + scenario_.most_overtime;
    Time now = scenario_.duration;
    while (now < limit && hosts_.is_playing()) {
        // The intervals widen, so that a timeline gains few points.
        const Time end = std::min(now + std::max(interval, (now - scenario_.duration) / 200), limit);
        while (now < end && hosts_.is_playing()) {
            advance(now = std::min({hosts_.next_event(), network_.next_event(), end - Time{1}}) + Time{1});
        }
        stop_if_interrupted();
        if (at_each) {
            at_each(now);
        }
    }
    replication_.overtime = now - scenario_.duration;
    return now;
}

Replication PacketRun::run(RunProgress& run_progress, std::optional<Time> interval,
                           const std::function<void(Time)>& at_each) {
    const Time step = interval.value_or(scenario_.duration / 100 + Time{1});
    for (Time now{}; now < scenario_.duration;) {
        const Time end = std::min(now + step, scenario_.duration);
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
    stop_measuring(run_overtime(step, at_each));
    network_.drain(*this);
    return finish();
}

}  // namespace tracequeue
