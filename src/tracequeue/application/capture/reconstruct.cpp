#include "tracequeue/application/capture/reconstruct.hpp"

#include <algorithm>
#include <utility>

#include "tracequeue/application/capture/transfers.hpp"
#include "tracequeue/transport/quic/quic.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {

/// Keeps the room of the last connection.
void Reconstructor::begin(std::uint32_t conversation) {
    facts_ = &log_.facts[conversation];
    tcp_ = log_.tcp.find(conversation);
    out_.conversation = conversation;
    out_.length = {};
    out_.setup = {tcp_ != nullptr ? make_tcp : make_quic};
    out_.script.transfers.clear();
    out_.script.opens_with_transfer = out_.script.closes = false;
    established_ = {};
    for (const Side side : {client, server}) {
        out_.script.from[side].clear();
        out_.script.repeats[side].clear();
        ends_[side].clear();
        acks_[side].clear();
    }
}

RecordedConnection& Reconstructor::run(PacketSpan packets, const Turnarounds& turnarounds,
                                       std::array<std::uint16_t, 2> sizes) {
    begin(packets.front().tag.conversation);
    for (const Side side : {client, server}) {
        const std::uint32_t end = facts_->client.value_or(0) ^ (side == client ? 0U : 1U);
        DirectionSetup& direction = out_.setup.from[side];
        direction.tag = {out_.conversation & 0x7fff'ffffU, end & 1U};
        direction.mss = sizes[end];
        direction.travel = turnarounds[1 - end];
        direction.window = tcp_ != nullptr ? tcp_->windows[end] : direction.window;
    }
    take_handshake(packets);
    take_packets(packets);
    for (const Side side : {client, server}) {
        match_acks(side);
        find_flights(side);
        find_pauses(side);
    }
    mark_transfers(out_, facts_->shows_opening,
                   facts_->looks != ConversationFacts::Looks::other &&
                       facts_->looks != ConversationFacts::Looks::unknown);
    return out_;
}

/// TCP's transport sends a handshake of its own, unless the SYN carried data (Fast Open).
void Reconstructor::take_handshake(PacketSpan packets) {
    std::array<const LoggedPacket*, 2> syns{};
    std::size_t after = 0;
    for (; after < packets.size() && packets[after].kind == LoggedPacket::Kind::syn; ++after) {
        const LoggedPacket*& syn = syns[side_of(packets[after])];
        syn = syns[server] != nullptr && syn != nullptr ? syn : &packets[after];
    }
    out_.start = packets.front().at;
    out_.setup.has_handshake = tcp_ != nullptr ? after > 0 : facts_->shows_opening;
    if (after == 0) {
        return;
    }
    out_.start = syns[client] != nullptr ? syns[client]->at : out_.start - travel(client);
    established_ = {out_.setup.rtt(), out_.setup.rtt() + travel(client)};
    for (const LoggedPacket* syn : syns) {
        if (syn != nullptr) {
            is_played_[syn->position] = true;
        }
    }
    if (after < packets.size() && packets[after].kind == LoggedPacket::Kind::ack &&
        side_of(packets[after]) == client) {
        is_played_[packets[after].position] = true;
    }
}

void Reconstructor::take_repeat(Side side, const LoggedPacket& packet) {
    const std::vector<Message>& messages = out_.script.from[side];
    for (std::uint32_t left = packet.payload; left > 0;) {
        const std::uint32_t bytes = std::min(left, out_.setup.from[side].mss);
        left -= bytes;
        out_.script.repeats[side].push_back({messages.size(),
                                             packet.at - out_.start - messages.back().seen_at,
                                             packet.size - packet.payload + bytes});
    }
}

void Reconstructor::take_packets(PacketSpan packets) {
    std::array<std::uint32_t, 2> headers{UINT32_MAX, UINT32_MAX};
    std::array<std::uint64_t, 2> ack_bytes{};
    for (const LoggedPacket& packet : packets) {
        const Side side = side_of(packet);
        if (packet.kind == LoggedPacket::Kind::ack && !is_played_[packet.position]) {
            acks_[side].push_back(&packet);
            ack_bytes[side] += packet.size;
        }
        if (packet.kind != LoggedPacket::Kind::implied) {
            headers[side] = std::min(headers[side], packet.size - packet.payload);
        }
        if (packet.kind == LoggedPacket::Kind::other && packet.payload > 1 &&
            !out_.script.from[side].empty()) {
            take_repeat(side, packet);
            is_played_[packet.position] = true;
        }
        if (packet.kind != LoggedPacket::Kind::data && packet.kind != LoggedPacket::Kind::implied) {
            continue;
        }
        is_played_[packet.position] = true;
        const Time at = packet.at - out_.start -
                        (packet.kind == LoggedPacket::Kind::implied ? travel(side) : Time::zero());
        for (std::uint32_t left = packet.payload; left > 0;) {
            const std::uint32_t bytes = std::min(left, out_.setup.from[side].mss);
            left -= bytes;
            out_.script.from[side].push_back({.bytes = bytes, .seen_at = at});
            ends_[side].push_back((ends_[side].empty() ? 0 : ends_[side].back()) + bytes);
        }
        out_.length = std::max(out_.length, at);
    }
    set_header_sizes(headers, ack_bytes);
}

void Reconstructor::set_header_sizes(std::array<std::uint32_t, 2> headers,
                                     std::array<std::uint64_t, 2> ack_bytes) {
    for (const Side side : {client, server}) {
        DirectionSetup& direction = out_.setup.from[side];
        direction.headers = headers[is_seen(side) ? side : peer_of(side)];
        constexpr std::uint32_t usual_quic_ack = 35;
        direction.ack_size =
            acks_[side].empty()
                ? direction.headers + (tcp_ != nullptr ? 0 : usual_quic_ack)
                : static_cast<std::uint32_t>((ack_bytes[side] + acks_[side].size() / 2) / acks_[side].size());
    }
}

/// How many of a side's messages had reached its peer by a time.
std::size_t Reconstructor::arrived_by(Side side, Time at) const {
    const std::vector<Message>& messages = out_.script.from[side];
    return static_cast<std::size_t>(
        std::ranges::upper_bound(messages, at - travel(side), {}, &Message::seen_at) - messages.begin());
}

/// Gives each of the peer's ACKs the last packet that can have drawn it. One that finds none is sent as
/// captured. Going by the times serves QUIC too, and keeps a far queue out of what was in flight.
void Reconstructor::match_acks(Side side) {
    constexpr Time longest_ack_delay = std::chrono::milliseconds{250};
    // A host may answer an ACK a little sooner than it did anything else.
    constexpr Time host_jitter = std::chrono::microseconds{250};
    const Side peer = peer_of(side);
    std::vector<Message>& messages = out_.script.from[side];
    known_.clear();
    std::size_t unmatched = messages.size();
    for (auto ack = acks_[peer].rbegin(); ack != acks_[peer].rend(); ++ack) {
        const Time at = (*ack)->at - out_.start;
        const std::size_t count = std::min(unmatched, arrived_by(side, at));
        if (count > 0 && at - messages[count - 1].seen_at - travel(side) < longest_ack_delay) {
            unmatched = count - 1;
            messages[unmatched].pace.draws_ack = is_played_[(*ack)->position] = true;
            known_.push_back(
                {at + travel(peer) - std::min(travel(peer), host_jitter), ends_[side][unmatched]});
        }
    }
    for (const Message& answer : out_.script.from[peer]) {
        if (const std::size_t count = arrived_by(side, answer.seen_at); count > 0) {
            known_.push_back({answer.seen_at + travel(peer), ends_[side][count - 1]});
        }
    }
    for (std::size_t i = 0; !is_seen(peer) && i < messages.size(); ++i) {
        messages[i].pace.draws_ack = true;
        known_.push_back({messages[i].seen_at + out_.setup.rtt(), ends_[side][i]});
    }
    std::ranges::sort(known_, {}, &Acknowledged::at);
}

void Reconstructor::find_flights(Side side) {
    std::vector<Message>& messages = out_.script.from[side];
    std::uint64_t acknowledged = 0;
    auto next = known_.begin();
    for (std::size_t i = 0; i < messages.size(); ++i) {
        for (; next != known_.end() && next->at < messages[i].seen_at; ++next) {
            acknowledged = std::max(acknowledged, next->bytes);
        }
        const std::uint64_t flight = std::clamp<std::uint64_t>(ends_[side][i] - acknowledged, 1, UINT32_MAX);
        messages[i].pace.flight = static_cast<std::uint32_t>(flight);
    }
}

/// A message answers what has arrived since the last one, if its sender had stopped in between.
void Reconstructor::find_pauses(Side side) {
    const Side peer = peer_of(side);
    const Time rtt = out_.setup.rtt();
    const Message* last = nullptr;
    std::size_t heard = 0;
    for (Message& message : out_.script.from[side]) {
        message.pause = message.seen_at - (last != nullptr ? last->seen_at : established_[side]);
        const bool had_stopped =
            last == nullptr ||
            message.pause > (out_.is_short(side, *last) ? std::min(shortest_pause, rtt / 2)
                                                        : std::max(shortest_pause, rtt * 3 / 4));
        const std::size_t count = arrived_by(peer, message.seen_at);
        if (std::exchange(heard, count) < count && had_stopped) {
            message.needs = ends_[peer][count - 1];
            message.pause = message.seen_at - out_.script.from[peer][count - 1].seen_at - travel(peer);
        }
        message.pause = std::max(message.pause, Time::zero());
        last = &message;
    }
}

bool RecordedConnection::is_short(Side side, const Message& message) const {
    // QUIC's full packets change their size as it learns the path's.
    constexpr std::uint32_t least_full_datagram = 1150;
    return message.bytes < (setup.make == make_quic ? least_full_datagram : setup.from[side].mss);
}

}  // namespace tracequeue
