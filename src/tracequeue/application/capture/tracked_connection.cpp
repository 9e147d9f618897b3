#include "tracequeue/application/capture/tracked_connection.hpp"

#include <algorithm>
#include <utility>

namespace tracequeue {

TrackedConnection::TrackedConnection(const ObservedPacket& first, bool keeps_resumptions)
    : first_at(first.time), keeps_resumptions_(keeps_resumptions) {
    // Without a handshake, the server is taken to have the lower port.
    const bool is_from_client =
        first.tcp->syn ? !first.tcp->has_ack : first.ip.source_port > first.ip.destination_port;
    for (const Side side : {client, server}) {
        halves[side].tag = first.tag;
        halves[side].tag.sender ^= is_from_client == (side == client) ? 0U : 1U;
        halves[side].address = first.conversation.ends[halves[side].tag.sender];
        numbers_[side].all_acknowledged_at = numbers_[side].acknowledged_seen_at = first.time;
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

void TrackedConnection::add(const ObservedPacket& packet) {
    const TcpHeader& header = *packet.tcp;
    const Side side = packet.tag.sender == halves[client].tag.sender ? client : server;
    Half& half = halves[side];
    ++half.packets;
    half.kept_packets += packet.kept ? 1 : 0;
    if (header.rst) {
        return;
    }
    const std::int64_t sequence = unwrapped(side, header.sequence, header.syn ? 0 : 1) + (header.syn ? 1 : 0);
    if (header.syn) {
        take_syn(side, header, packet.time);
    } else {
        half.after_syn_at = std::min(half.after_syn_at, packet.time);
        half.largest_window = std::max(half.largest_window, header.window);
        // An ACK's SACK blocks and padding are no part of the headers of data.
        if (half.data_packets == 0 || (header.payload > 0 && header.options < half.options)) {
            half.headers = packet.size - std::min(packet.size, header.payload);
            half.ip_header = packet.ip.transport_at;
            half.options = header.options;
        }
    }
    if (header.timestamps) {
        take_timestamps(side, header.timestamps->first, header.timestamps->second, packet.time);
    }
    if (header.has_ack) {
        take_ack(peer_of(side), unwrapped(peer_of(side), header.ack, 1), packet.time);
    }
    const bool is_keep_alive =
        header.payload == 1 && sequence + 1 == half.next && numbers_[side].in_flight.empty();
    if (header.payload > 0 && !is_keep_alive) {
        count_payload(side, sequence, header.payload, packet.time);
        take_data(side, sequence + header.payload, header.payload, packet.time);
    }
    half.has_fin = half.has_fin || header.fin;
}

void TrackedConnection::count_payload(Side side, std::int64_t sequence, std::uint32_t payload, Time at) {
    Half& half = halves[side];
    ++half.data_packets;
    half.payload_seen += payload;
    if (payload > half.largest_payload) {
        half.largest_payload = payload;
        half.times_largest = 0;
    }
    half.times_largest += payload == half.largest_payload ? 1 : 0;
    if (sequence < half.next) {
        ++half.retransmitted;
        numbers_[side].retransmitted_at = at;
    }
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
        take_data(side, ack, 0, at);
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
        numbers.acknowledged_seen_at = sent.at;
        // Karn's rule: the ACK of what was sent twice tells no time.
        if (sent.end == ack && sent.at > numbers.retransmitted_at) {
            take_turnaround(peer_of(side), at - sent.at);
            halves[peer_of(side)].is_turnaround_from_syn |= ack == 1;
        }
    }
    numbers.all_acknowledged_at = ack == half.next ? at : never;
}

void TrackedConnection::take_data(Side side, std::int64_t end, std::uint32_t payload, Time at) {
    constexpr std::uint32_t least_full_segment = 1000;
    constexpr std::size_t most_in_flight = 1U << 14U;
    Half& half = halves[side];
    Numbers& numbers = numbers_[side];
    if (end > half.next) {
        const Numbers& peer = numbers_[peer_of(side)];
        const bool was_full = numbers.last_payload >= std::max(half.largest_payload, least_full_segment);
        const bool is_within_a_write =
            was_full && numbers.all_acknowledged_at == never && halves[peer_of(side)].packets > 0;
        if (keeps_resumptions_ && !is_within_a_write) {
            half.resumptions.push_back({half.next, at, std::max<std::int64_t>(peer.acknowledged, 1),
                                        peer.acknowledged_seen_at, half.last_data_at,
                                        numbers.all_acknowledged_at, numbers.last_payload});
        }
        if (numbers.in_flight.size() == most_in_flight) {
            numbers.in_flight.pop_front();
        }
        numbers.in_flight.push_back({end, at});
        numbers.last_payload = payload;
        numbers.all_acknowledged_at = never;
        half.next = end;
    }
    half.last_data_at = at;
}

}  // namespace tracequeue
