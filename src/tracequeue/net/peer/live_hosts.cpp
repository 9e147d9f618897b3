#include "tracequeue/net/peer/live_hosts.hpp"

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/engine/packet/hosts.hpp"
#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue {
namespace {

/// Whether a transport could have sent it, in answer to sequence numbers below `sent_up_to`.
bool is_possible(const Segment& segment, std::uint64_t sent_up_to, std::uint64_t peers_bytes) {
    constexpr std::uint64_t syn_and_fin = 2;
    const ByteRange range = segment.sequence;
    return range.begin <= range.end && range.end <= peers_bytes + syn_and_fin &&
           range.end - range.begin <= largest_datagram_bytes &&
           (!segment.fin || range.end == peers_bytes + syn_and_fin) && segment.ack <= sent_up_to &&
           std::ranges::all_of(std::span(segment.sack).first(segment.sack_blocks), [&](ByteRange block) {
               return block.begin < block.end && block.end <= sent_up_to;
           });
}

}  // namespace

LiveHosts::LiveHosts(const Scenario& scenario, std::vector<std::uint8_t> dscps, PeerEnd end,
                     PeerSession& session, Send send)
    : scenario_(scenario),
      dscps_(std::move(dscps)),
      end_(end),
      session_(session),
      send_(std::move(send)),
      copies_(scenario.flows.size()) {
    session.log.transports.resize(scenario.flows.size());
    for (std::uint32_t flow = 0; flow < copies_.size(); ++flow) {
        const auto own = start_copies(scenario, scenario.flows[flow], 0);
        const auto peers = start_copies(scenario, scenario.flows[flow], 0);
        for (std::uint32_t copy = 0; copy < own.size(); ++copy) {
            copies_[flow].push_back({own[copy], peers[copy]});
            schedule_open(flow, copy);
        }
    }
    start_open_loop();
}

std::uint8_t LiveHosts::traffic_class_of(std::uint32_t flow, ConversationTag tag) const {
    return dscps_[flow] > 0 || tag.conversation == 0 ? static_cast<std::uint8_t>(dscps_[flow] << 2U)
                                                     : scenario_.flows[flow]
                                                           .traffic->trace()
                                                           ->conversations()[tag.conversation]
                                                           .traffic_class[tag.sender];
}

void LiveHosts::start_open_loop() {
    for (std::uint32_t index = 0; index < scenario_.flows.size(); ++index) {
        const Flow& flow = scenario_.flows[index];
        if (sender_of(scenario_, flow) != end_) {
            continue;
        }
        own_flows_.push_back(flow);
        const auto first = std::ranges::find(
            scenario_.flows, flow.returns_for.empty() ? flow.name : flow.returns_for, &Flow::name);
        const FiveTuples* tuples = flow.traffic->five_tuples();
        for (std::uint32_t copy = 0; copy < flow.copies; ++copy) {
            for (std::uint32_t stream = 0; stream < flow.traffic->streams_per_copy(); ++stream) {
                const ConversationTag tag =
                    tuples != nullptr ? tuples->first_tag_of(stream) : ConversationTag{};
                const std::uint32_t number = 2 * (tuples != nullptr ? tag.conversation : stream);
                streams_.push_back(
                    {{static_cast<std::uint32_t>(first - scenario_.flows.begin()), copy, number},
                     {{}, 0, index, copy, number, tag},
                     traffic_class_of(index, tag)});
            }
        }
    }
    merge_.emplace(scenario_.feeds(own_flows_, 0));
    next_open_loop();
}

Time LiveHosts::next_open_loop() {
    while (arrival_ == batch_end_) {
        std::optional<Arrivals> batch;
        try {
            batch = streams_.empty() ? std::nullopt : merge_.value().next_before(scenario_.duration);
        } catch (const Interrupted&) {
            // The end's own loop sees it too, and reports.
        }
        if (!batch) {
            streams_.clear();
            return never;
        }
        arrival_ = batch->begin();
        batch_end_ = batch->end();
    }
    return (*arrival_).time;
}

Time LiveHosts::run() {
    for (int steps = 0;; ++steps) {
        const Time open_loop = next_open_loop();
        const Time due = std::min({open_loop, arrivals_.time(), timers_.time(), openings_.time()});
        const Time now = session_.now();
        if (due > now || steps == 256) {
            return due;
        }
        if (due >= scenario_.warmup && !std::exchange(is_measuring_, true)) {
            std::ranges::fill(session_.log.transports, TransportRecord{});
        }
        session_.log.lateness.add(to_ns(now - due));
        if (due == arrivals_.time()) {
            const auto slot = static_cast<std::uint32_t>(arrivals_.first());
            arrivals_.pop();
            arrive(approaching_[slot]);
            approaching_.release(slot);
        } else if (due == open_loop) {
            Stream& stream = streams_[(*arrival_).stream];
            PeerMessage message{.channel = stream.channel};
            stream.sent.at = now;
            stream.sent.size = (*arrival_).size;
            send_(message, stream.sent, stream.traffic_class);
            ++arrival_;
        } else if (due == openings_.time()) {
            open_next(due);
        } else {
            wake(due);
        }
    }
}

void LiveHosts::schedule_open(std::uint32_t flow, std::uint32_t number) {
    Copy& copy = copies_[flow][number];
    const bool opens_more = copy.own.next_start < longest_time;
    if (opens_more) {
        openings_.push(copy.own.next_start, std::uint64_t{flow} << 32U | number);
    }
    awaited_ -= copy.is_awaited ? 1U : 0U;
    copy.is_awaited = opens_more && scenario_.flows[flow].plays_capture_once();
    awaited_ += copy.is_awaited ? 1U : 0U;
}

/// Both ends go through all connections, and each opens those whose client it has.
void LiveHosts::open_next(Time due) {
    const auto flow = static_cast<std::uint32_t>(openings_.first() >> 32U);
    const auto number = static_cast<std::uint32_t>(openings_.first());
    openings_.pop();
    Workload::Copy& copy = copies_[flow][number].own;
    if (copy.next_start != due) {
        return;
    }
    NewConnection made = scenario_.flows[flow].tcp->open(copy);
    schedule_open(flow, number);
    const PeerChannel channel{flow, number, 2 * made.number + 1};
    if (Placement(scenario_, flow, made.setup, client).end == end_) {
        send_from(add(channel, std::move(made), due));
    } else if (!made.setup.has_handshake && find_or_answer(channel) != nullptr) {
        send_from(indices_[channel]);
    }
}

LiveHosts::Connection* LiveHosts::find_or_answer(const PeerChannel& channel) {
    if (const auto known = indices_.find(channel); known != indices_.end()) {
        return connections_[known->second].get();
    }
    if (channel.flow >= copies_.size() || channel.copy >= copies_[channel.flow].size()) {
        return nullptr;
    }
    std::optional<NewConnection> made = scenario_.flows[channel.flow].tcp->reopen(
        copies_[channel.flow][channel.copy].peers, channel.number / 2, session_.now());
    if (!made || Placement(scenario_, channel.flow, made->setup, server).end != end_) {
        return nullptr;
    }
    return connections_[add(channel, std::move(*made), session_.now())].get();
}

TransportRecord& LiveHosts::record_of(std::uint32_t flow) {
    return flow == EndLog::no_flow ? ignored_ : session_.log.transports[flow];
}

std::uint32_t LiveHosts::add(const PeerChannel& channel, NewConnection made, Time opened) {
    const auto index = static_cast<std::uint32_t>(connections_.size());
    const Flow& flow = scenario_.flows[channel.flow];
    const Placement clients(scenario_, channel.flow, made.setup, client);
    Connection& added = *connections_.emplace_back(std::make_unique<Connection>(
        Connection{channel,
                   made.setup,
                   std::move(made.application),
                   clients.end == end_ ? client : server,
                   {clients.flow, Placement(scenario_, channel.flow, made.setup, server).flow}}));
    added.transport =
        made.setup.make(made.setup, added.side, flow.tcp->settings,
                        scenario_.random_for(0).fork("tcp").fork(index), record_of(added.flows[added.side]));
    added.application->wake_client = [this, index](Time at) {
        if (Connection* waiting = connections_[index].get()) {
            waiting->application_timer = std::min(waiting->application_timer, at);
            set_timer(index, at);
        }
    };
    indices_[channel] = index;
    session_.log.connections.push_back({channel, opened});
    playing_ += flow.plays_capture_once() ? 1U : 0U;
    return index;
}

void LiveHosts::take(const PeerMessage& message, const Datagram& datagram) {
    Connection* connection = message.channel.is_connection() ? find_or_answer(message.channel) : nullptr;
    if (connection == nullptr) {
        return;
    }
    const Side from = peer_of(connection->side);
    if (!is_possible(message.segment, connection->sent_up_to, connection->application->bytes_from(from))) {
        return;
    }
    const std::uint32_t slot = approaching_.take();
    approaching_[slot] = {{datagram.size, static_cast<Ecn>(datagram.traffic_class & 3U), message.segment},
                          indices_[message.channel]};
    connection->last_arrival =
        std::max(connection->last_arrival + Time{1},
                 datagram.arrived - session_.log.start + connection->setup.from[from].travel);
    arrivals_.push(connection->last_arrival, slot);
}

void LiveHosts::arrive(const Approaching& approaching) {
    const auto& [packet, index] = approaching;
    if (!connections_[index]) {
        return;
    }
    Connection& own = *connections_[index];
    const Flow& flow = scenario_.flows[own.channel.flow];
    Workload::Copy& copy = copies_[own.channel.flow][own.channel.copy].own;
    const Time now = session_.now();
    const Time planned = copy.next_start;
    record_of(own.flows[peer_of(own.side)]).marked += packet.ecn == Ecn::congestion_experienced ? 1U : 0U;
    if (const std::uint64_t bytes = own.transport->receive(now, packet); bytes > 0) {
        session_.log.events.push_back({now, index, static_cast<std::uint32_t>(bytes)});
        if (own.application->on_delivery(own.side, now, bytes, finished_)) {
            flow.tcp->reschedule(copy);
        }
    }
    // The ACKs tell the application what the other side has.
    const std::uint64_t acknowledged =
        std::min(std::max<std::uint64_t>(packet.segment.ack, 1) - 1, own.application->bytes_from(own.side));
    if (acknowledged > own.acknowledged) {
        own.application->on_delivery(peer_of(own.side), now,
                                     acknowledged - std::exchange(own.acknowledged, acknowledged), finished_);
    }
    finished_.clear();
    send_from(index);
    if (copy.next_start != planned) {
        schedule_open(own.channel.flow, own.channel.copy);
    }
}

void LiveHosts::wake(Time due) {
    const auto index = static_cast<std::uint32_t>(timers_.first());
    timers_.pop();
    std::unique_ptr<Connection>& own = connections_[index];
    if (own && own->forget_at <= due) {
        own.reset();
    } else if (own && own->timer == due) {
        own->timer = never;
        send_from(index);
    }
}

void LiveHosts::send_from(std::uint32_t index) {
    using namespace std::chrono_literals;
    Connection& own = *connections_[index];
    const Flow& flow = scenario_.flows[own.channel.flow];
    Time now = session_.now();
    const Time application_wakes = own.application->run(own.side, now, *own.transport);
    if (own.transport->is_established() && std::exchange(own.application_timer, application_wakes) <= now) {
        session_.log.events.push_back({now, index, 0});
    }
    const ConversationTag tag = own.setup.from[own.side].tag;
    const std::uint32_t counted = own.flows[own.side];
    const unsigned dscp_bits =
        traffic_class_of(counted == EndLog::no_flow ? own.channel.flow : counted, tag) & ~3U;
    for (TransportPacket packet{}; own.access_free_at <= now && own.transport->next_packet(now, packet);
         now = session_.now()) {
        own.sent_up_to = std::max(own.sent_up_to, packet.segment.sequence.end);
        PeerMessage message{.channel = own.channel, .segment = packet.segment};
        send_(message,
              {now, packet.size, counted, own.channel.copy, static_cast<std::uint32_t>(own.channel.number),
               tag},
              static_cast<std::uint8_t>(dscp_bits | static_cast<unsigned>(packet.ecn)));
        if (own.setup.access_bytes_per_ns > 0) {
            // A late wake-up must not slow the sender's own link.
            own.access_free_at = std::max(own.access_free_at, now - 50us) +
                                 from_ns(packet.size / own.setup.access_bytes_per_ns);
        }
    }
    if (own.forget_at == never && own.application->is_finished()) {
        // Until then it answers a peer whose last ACK was lost.
        own.forget_at = now + 30s;
        playing_ -= flow.plays_capture_once() ? 1U : 0U;
        if (own.side == client) {
            flow.tcp->complete(copies_[own.channel.flow][own.channel.copy].own, now);
        }
    }
    set_timer(index, std::min({application_wakes, own.forget_at,
                               own.access_free_at > now ? own.access_free_at
                                                        : std::max(own.transport->wake_time(), now)}));
}

void LiveHosts::set_timer(std::uint32_t index, Time at) {
    if (Time& timer = connections_[index]->timer; at < timer) {
        timers_.push(timer = at, index);
    }
}

}  // namespace tracequeue
