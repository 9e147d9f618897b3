#include "tracequeue/application/capture/tracked_connection.hpp"

#include <algorithm>
#include <utility>

namespace tracequeue {

void TrackedConnection::begin(const SeenSegment& first) {
    halves = {};
    numbers_ = {};
    has_wild_numbers = false;
    // Without a handshake, the server is taken to have the lower port.
    const bool is_from_client = first.header.syn ? !first.header.has_ack : first.ports[0] > first.ports[1];
    for (const Side side : {client, server}) {
        halves[side].tag = first.tag;
        halves[side].tag.sender ^= is_from_client == (side == client) ? 0U : 1U;
        halves[side].port = first.ports[halves[side].tag.sender ^ first.tag.sender];
        seen_[side].ranges().clear();
        flights_[side].segments.clear();
        flights_[side].first = 0;
    }
}

std::uint64_t TrackedConnection::save(RecordSpool& spool) {
    std::ranges::for_each(flights_, &Flight::compact);
    return spool.add(halves, has_wild_numbers, numbers_, seen_[0].ranges(), seen_[1].ranges(),
                     flights_[0].segments, flights_[1].segments);
}

std::uint64_t TrackedConnection::load(const RecordSpool& spool, std::uint64_t place) {
    flights_[0].first = flights_[1].first = 0;
    return spool.read(place, halves, has_wild_numbers, numbers_, seen_[0].ranges(), seen_[1].ranges(),
                      flights_[0].segments, flights_[1].segments);
}

void TrackedConnection::finish() {
    constexpr std::uint16_t first_ephemeral_port = 32768;
    auto& [out, back] = halves;
    const bool ports_tell = back.port < first_registered_port ||
                            (back.port < first_ephemeral_port && out.port >= first_ephemeral_port);
    if (out.syn_at == never && back.syn_at == never && !ports_tell && out.bytes() > back.bytes()) {
        std::swap(out, back);
    }
    for (const Side side : {client, server}) {
        Half& half = halves[side];
        Half& peer = halves[peer_of(side)];
        // Seen from one direction, a whole round trip lies between the SYN and the next packet.
        if (!peer.is_seen && half.syn_at < half.after_syn_at && half.after_syn_at != never &&
            can_be_turnaround(half.after_syn_at - half.syn_at)) {
            half.turnaround = Time::zero();
            peer.turnaround = half.after_syn_at - half.syn_at;
            half.is_turnaround_from_syn = peer.is_turnaround_from_syn = true;
        }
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

[[gnu::flatten]] TrackedConnection::News TrackedConnection::add(const SeenSegment& packet, bool tells_news) {
    const TcpHeader& header = packet.header;
    const Side side = packet.tag.sender == halves[client].tag.sender ? client : server;
    Half& half = halves[side];
    half.is_seen = true;
    half.is_kept = half.is_kept || packet.kept;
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
        news.implied = !peer.is_seen ? static_cast<std::uint32_t>(peer.next - before) : 0;
    }
    const bool is_keep_alive = header.payload == 1 && sequence + 1 == half.next && flights_[side].empty();
    if (header.payload > 0 && !is_keep_alive) {
        take_payload(side, sequence, header, packet.time);
        news.has_fresh_data = tells_news && is_fresh(side, sequence, header.payload);
    }
    return news;
}

void TrackedConnection::take_payload(Side side, std::int64_t sequence, const TcpHeader& header, Time at) {
    Half& half = halves[side];
    ++half.data_packets;
    half.largest_payload = std::max(half.largest_payload, header.payload);
    half.options = header.syn ? half.options : std::min(half.options, header.options);
    if (sequence < half.next) {
        ++half.retransmitted;
        numbers_[side].retransmitted_at = at;
    }
    take_data(side, sequence + header.payload, at);
}

/// What fills a hole is fresh too, since its first copy never came this far.
bool TrackedConnection::is_fresh(Side side, std::int64_t sequence, std::uint32_t payload) {
    bool has_fresh_part = false;
    // Bytes from before the capture's start have negative numbers.
    const auto begin = static_cast<std::uint64_t>(sequence + (std::int64_t{1} << 32U));
    seen_[side].add({begin, begin + payload}, [&](ByteRange) { has_fresh_part = true; });
    return has_fresh_part;
}

void TrackedConnection::take_syn(Side side, const TcpHeader& header, Time at) {
    Half& half = halves[side];
    half.mss = header.mss;
    half.window_scale = header.window_scale;
    half.shows_window_scale = header.window_scale || !header.has_cut_options;
    if (half.syn_at == never) {
        flights_[side].segments.push_back({1, at});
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
    Numbers& peers = numbers_[peer_of(side)];
    if (peers.timestamp && peers.timestamp_at != never &&
        static_cast<std::int32_t>(echo - *peers.timestamp) >= 0) {
        if (echo == peers.timestamp) {
            take_turnaround(side, at - peers.timestamp_at);
        }
        peers.timestamp_at = never;
    }
    if (Numbers& numbers = numbers_[side]; numbers.timestamp_at == never && numbers.timestamp != own) {
        numbers.timestamp = own;
        numbers.timestamp_at = at;
    }
}

/// `side` is the one whose data are acknowledged.
void TrackedConnection::take_ack(Side side, std::int64_t ack, Time at) {
    Half& half = halves[side];
    Numbers& numbers = numbers_[side];
    // Data that the capture missed, or whose whole direction it lacks. A single number may be a FIN.
    if (ack > half.next + 1) {
        if (!half.is_seen) {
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
    for (Flight& flight = flights_[side]; !flight.empty() && flight.segments[flight.first].end <= ack;
         ++flight.first) {
        const Unacknowledged sent = flight.segments[flight.first];
        // Karn's rule: the ACK of what was sent twice tells no time.
        if (sent.end == ack && sent.at > numbers.retransmitted_at) {
            take_turnaround(peer_of(side), at - sent.at);
            halves[peer_of(side)].is_turnaround_from_syn |= ack == 1;
        }
    }
}

void TrackedConnection::take_data(Side side, std::int64_t end, Time at) {
    constexpr std::size_t most_in_flight = 1U << 14U;
    if (Flight& flight = flights_[side]; end > halves[side].next) {
        flight.first += flight.segments.size() - flight.first == most_in_flight ? 1U : 0U;
        if (2 * std::size_t{flight.first} >= flight.segments.size()) {
            flight.compact();
        }
        flight.segments.push_back({end, at});
        halves[side].next = end;
    }
}

}  // namespace tracequeue
