#include "tracequeue/application/capture/tracked_connection.hpp"

#include <algorithm>
#include <utility>

namespace tracequeue {

TrackedConnection::TrackedConnection(const ObservedPacket& first, bool tells_news) : tells_news_(tells_news) {
    // Without a handshake, the server is taken to have the lower port.
    const bool is_from_client =
        first.tcp->syn ? !first.tcp->has_ack : first.ip.source_port > first.ip.destination_port;
    for (const Side side : {client, server}) {
        halves[side].tag = first.tag;
        halves[side].tag.sender ^= is_from_client == (side == client) ? 0U : 1U;
        halves[side].address = first.conversation.ends[halves[side].tag.sender];
    }
}

void TrackedConnection::finish() {
    constexpr std::uint16_t first_registered_port = 1024;
    constexpr std::uint16_t first_ephemeral_port = 32768;
    auto& [out, back] = halves;
    const bool ports_tell =
        back.address.port < first_registered_port ||
        (back.address.port < first_ephemeral_port && out.address.port >= first_ephemeral_port);
    if (out.syn_at == never && back.syn_at == never && !ports_tell && out.bytes() > back.bytes()) {
        std::swap(out, back);
    }
}

std::int64_t TrackedConnection::unwrapped(Side side, std::uint32_t number, std::int64_t first) {
    // No window is this large, so the packet is of another connection, or is damaged.
    constexpr std::int64_t wildest_step = 1 << 30;
    std::optional<std::uint32_t>& origin = numbers_[side].origin;
    if (!origin) {
        origin = number - static_cast<std::uint32_t>(first);
    }
    const std::int64_t near = halves[side].next;
    const auto step = static_cast<std::int32_t>(number - *origin - static_cast<std::uint32_t>(near));
    const bool is_wild = std::abs(std::int64_t{step}) > wildest_step;
    has_wild_numbers = has_wild_numbers || is_wild;
    return is_wild ? near : near + step;
}

TrackedConnection::News TrackedConnection::add(const ObservedPacket& packet) {
    const TcpHeader& header = *packet.tcp;
    const Side side = packet.tag.sender == halves[client].tag.sender ? client : server;
    Half& half = halves[side];
    ++half.packets;
    half.kept_packets += packet.kept ? 1 : 0;
    if (header.rst) {
        return {};
    }
    const std::int64_t sequence = unwrapped(side, header.sequence, header.syn ? 0 : 1) + (header.syn ? 1 : 0);
    if (header.syn) {
        take_syn(side, header, packet.time);
    } else {
        half.after_syn_at = std::min(half.after_syn_at, packet.time);
        half.largest_window = std::max(half.largest_window, header.window);
    }
    if (header.timestamps) {
        take_timestamps(side, header.timestamps->first, header.timestamps->second, packet.time);
    }
    News news;
    if (header.has_ack) {
        const Half& peer = halves[peer_of(side)];
        const std::int64_t before = peer.next;
        take_ack(peer_of(side), unwrapped(peer_of(side), header.ack, 1), packet.time);
        news.implied = peer.packets == 0 ? static_cast<std::uint32_t>(peer.next - before) : 0;
    }
    const bool is_keep_alive =
        header.payload == 1 && sequence + 1 == half.next && numbers_[side].in_flight.empty();
    news.has_fresh_data =
        header.payload > 0 && !is_keep_alive && take_payload(side, sequence, header, packet.time);
    return news;
}

/// Returns whether any of it is fresh. What fills a hole is, since its first copy never came this far.
bool TrackedConnection::take_payload(Side side, std::int64_t sequence, const TcpHeader& header, Time at) {
    Half& half = halves[side];
    ++half.data_packets;
    half.largest_payload = std::max(half.largest_payload, header.payload);
    half.options = header.syn ? half.options : std::min(half.options, header.options);
    if (sequence < half.next) {
        ++half.retransmitted;
        numbers_[side].retransmitted_at = at;
    }
    take_data(side, sequence + header.payload, at);
    bool is_fresh = false;
    if (tells_news_) {
        // Bytes from before the capture's start have negative numbers.
        const auto begin = static_cast<std::uint64_t>(sequence + (std::int64_t{1} << 32U));
        numbers_[side].seen.add({begin, begin + header.payload}, [&](ByteRange) { is_fresh = true; });
    }
    return is_fresh;
}

void TrackedConnection::take_syn(Side side, const TcpHeader& header, Time at) {
    Half& half = halves[side];
    half.mss = header.mss;
    half.window_scale = header.window_scale;
    half.shows_window_scale = header.window_scale || !header.has_cut_options;
    if (half.syn_at == never) {
        numbers_[side].in_flight.push_back({1, at});
    } else {
        numbers_[side].retransmitted_at = at;
    }
    half.syn_at = at;
}

void TrackedConnection::take_turnaround(Side side, Time sample) {
    if (can_be_turnaround(sample)) {
        halves[side].turnaround = std::min(halves[side].turnaround, sample);
    }
}

/// An end that only acknowledges gets no ACKs back, so only the echo of its timestamps tells its peer's
/// turnaround.
void TrackedConnection::take_timestamps(Side side, std::uint32_t own, std::uint32_t echo, Time at) {
    auto& peers = numbers_[peer_of(side)].timestamp;
    if (peers && peers->second != never && static_cast<std::int32_t>(echo - peers->first) >= 0) {
        if (echo == peers->first) {
            take_turnaround(side, at - peers->second);
        }
        peers->second = never;
    }
    auto& waiting = numbers_[side].timestamp;
    if (!waiting || (waiting->second == never && waiting->first != own)) {
        waiting = {own, at};
    }
}

/// `side` is the one whose data are acknowledged.
void TrackedConnection::take_ack(Side side, std::int64_t ack, Time at) {
    Half& half = halves[side];
    Numbers& numbers = numbers_[side];
    // Data that the capture missed, or whose whole direction it lacks. A single number may be a FIN.
    if (ack > half.next + 1) {
        if (half.packets == 0) {
            take_ack(peer_of(side), halves[peer_of(side)].next, at);
        }
        take_data(side, ack, at);
        numbers.retransmitted_at = at;
    }
    ack = std::min(ack, half.next);
    if (ack < numbers.acknowledged) {
        return;
    }
    // An ACK is due after two segments. Those before them may have had ACKs that the capture missed.
    const std::int64_t in_flight_from =
        std::max(numbers.acknowledged, ack - 2 * std::int64_t{half.largest_payload});
    half.largest_flight = std::max(half.largest_flight, half.next - in_flight_from);
    if (std::exchange(numbers.acknowledged, ack) == ack) {
        return;
    }
    for (; !numbers.in_flight.empty() && numbers.in_flight.front().end <= ack;
         numbers.in_flight.pop_front()) {
        const Unacknowledged sent = numbers.in_flight.front();
        // Karn's rule: the ACK of what was sent twice tells no time.
        if (sent.end == ack && sent.at > numbers.retransmitted_at) {
            take_turnaround(peer_of(side), at - sent.at);
            halves[peer_of(side)].is_turnaround_from_syn |= ack == 1;
        }
    }
}

void TrackedConnection::take_data(Side side, std::int64_t end, Time at) {
    constexpr std::size_t most_in_flight = 1U << 14U;
    Ring<Unacknowledged, 1>& in_flight = numbers_[side].in_flight;
    if (end > halves[side].next) {
        if (in_flight.size() == most_in_flight) {
            in_flight.pop_front();
        }
        in_flight.push_back({end, at});
        halves[side].next = end;
    }
}

}  // namespace tracequeue
