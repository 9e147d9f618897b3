#include "tracequeue/application/capture/connection_tracker.hpp"

#include <algorithm>
#include <map>

#include "tracequeue/trace/strays.hpp"

namespace tracequeue {

bool ConnectionTracker::is_in_time(const ObservedPacket& packet) {
    // The first few times may be strays.
    const bool starts_anew =
        first_time_ && ++asked_ <= StrayFinder::most_strays &&
        std::chrono::abs(packet.time - *first_time_) > StrayFinder::least_distance + from_;
    const Time start = starts_anew ? packet.time : first_time_.value_or(packet.time);
    first_time_ = start;
    const Time since = std::max(packet.time - start, Time::zero());
    return since >= from_ && since < until_;
}

TrackedConnection::News ConnectionTracker::observe(const ObservedPacket& packet) {
    if (!is_in_time(packet) || packet.tcp == nullptr) {
        return {};
    }
    const std::uint32_t number = packet.tag.conversation;
    by_conversation_.resize(std::max<std::size_t>(by_conversation_.size(), number + 1));
    if (by_conversation_[number] == nullptr) {
        by_conversation_[number] = &connections_.emplace_back(packet, for_replay_);
    }
    return by_conversation_[number]->add(packet);
}

void ConnectionTracker::finish() {
    std::map<decltype(SocketAddress::host), Time> least_by_host;
    for (TrackedConnection& connection : connections_) {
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
    for (TrackedConnection& connection : connections_) {
        for (TrackedConnection::Half& half : connection.halves) {
            half.turnaround =
                half.is_turnaround_from_syn ? half.turnaround : least_by_host[half.address.host];
        }
    }
}

ConnectionSummary ConnectionTracker::summary() const {
    ConnectionSummary summary;
    for (const TrackedConnection& connection : connections_) {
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
