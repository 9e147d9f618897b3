#include "tracequeue/transport/capture/connection_tracker.hpp"

#include <algorithm>

#include "tracequeue/core/random.hpp"

namespace tracequeue {

std::size_t ConnectionTracker::HashOfEnds::operator()(const Ends& ends) const {
    const auto& [a, b] = ends;
    return Random(a.host[0] ^ a.host[1] * 3)
        .fork(b.host[0] ^ b.host[1] * 5 ^ std::uint64_t{a.port} << 48U ^ std::uint64_t{b.port} << 32U)();
}

void ConnectionTracker::observe(const ObservedPacket& packet) {
    const Time start = first_time_.value_or(packet.time);
    first_time_ = start;
    if (const Time since = std::max(packet.time - start, Time::zero()); since < from_ || since >= until_) {
        return;
    }
    std::uint32_t index = no_connection;
    if (const std::optional<TcpHeader> header = tcp_header_of(packet)) {
        const auto [entry, is_new] = current_.try_emplace(std::minmax(header->source, header->destination));
        if (is_new || connections[entry->second].is_replaced_by(*header)) {
            entry->second = static_cast<std::uint32_t>(connections.size());
            connections.emplace_back(*header, packet.time, for_replay_);
        }
        index = entry->second;
        connections[index].add(*header, packet);
    }
    if (for_replay_ && packet.kept) {
        kept_packets.push_back({packet.time, packet.size, index});
    }
}

void ConnectionTracker::finish() {
    std::map<IpAddress, Time> least_by_host;
    for (TrackedConnection& connection : connections) {
        connection.finish();
        for (const Side side : {client, server}) {
            TrackedConnection::Half& half = connection.halves[side];
            TrackedConnection::Half& peer = connection.halves[peer_of(side)];
            // Seen from one direction, a whole round trip lies between the SYN and the next packet.
            if (peer.packets == 0 && half.syn_at < half.after_syn_at && half.after_syn_at != never &&
                TrackedConnection::can_be_turnaround(half.after_syn_at - half.syn_at)) {
                half.turnaround = Time::zero();
                peer.turnaround = half.after_syn_at - half.syn_at;
                half.is_turnaround_from_syn = peer.is_turnaround_from_syn = true;
            }
        }
        for (const TrackedConnection::Half& half : connection.halves) {
            Time& least = least_by_host.try_emplace(half.address.host, never).first->second;
            least = std::min(least, half.turnaround);
        }
    }
    // Without a handshake a connection may show delayed ACKs only, or none, and its host's other connections
    // know better.
    for (TrackedConnection& connection : connections) {
        for (TrackedConnection::Half& half : connection.halves) {
            half.turnaround =
                half.is_turnaround_from_syn ? half.turnaround : least_by_host[half.address.host];
        }
    }
}

ConnectionSummary ConnectionTracker::summary() const {
    ConnectionSummary summary;
    for (const TrackedConnection& connection : connections) {
        const auto& [out, back] = connection.halves;
        if (out.kept_packets + back.kept_packets > 0) {
            ++summary.count;
            summary.with_handshake += out.syn_at != never || back.syn_at != never ? 1U : 0U;
            summary.data_packets += out.data_packets + back.data_packets;
            summary.retransmitted += out.retransmitted + back.retransmitted;
            summary.sizes.add(static_cast<double>(out.bytes() + back.bytes()));
            if (const std::optional<Time> rtt = round_trip_of(connection)) {
                summary.round_trips.add(to_ns(*rtt));
            }
        }
    }
    return summary;
}

std::optional<Time> round_trip_of(const TrackedConnection& connection) {
    const auto& [out, back] = connection.halves;
    return out.turnaround != never && back.turnaround != never
               ? std::optional(out.turnaround + back.turnaround)
               : std::nullopt;
}

}  // namespace tracequeue
