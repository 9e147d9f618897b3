#include "tracequeue/application/capture/connection_tracker.hpp"

#include <algorithm>

#include <absl/container/flat_hash_map.h>

namespace tracequeue {
namespace {

constexpr std::uint64_t place_bits = (std::uint64_t{1} << 58U) - 1;

std::uint32_t window_of(const TrackedConnection::Half& half, const TrackedConnection::Half& peer) {
    // The scale is in the handshake alone, and the window only after it.
    const bool is_known = half.shows_window_scale && peer.shows_window_scale && peer.largest_window > 0;
    const unsigned scale = half.window_scale ? peer.window_scale.value_or(0) : 0;
    const std::uint64_t window =
        std::max(is_known ? std::uint64_t{peer.largest_window} << scale : DirectionSetup::usual_window,
                 static_cast<std::uint64_t>(half.largest_flight));
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(window, UINT32_MAX));
}

}  // namespace

TrackedConnection::News ConnectionTracker::observe(const SeenSegment& packet) {
    while (places_.size() <= packet.tag.conversation) {
        places_.emplace_back();
    }
    Place& place = places_[packet.tag.conversation];
    if (place.where != Place::open) {
        admit(packet, place);
    }
    Open& open = open_[place.at];
    open.seen_in = round_;
    return open.connection.add(packet, tells_news_);
}

void ConnectionTracker::admit(const SeenSegment& packet, Place& place) {
    // A round is long enough to pay for the look at every slot that ends it.
    if (constexpr std::size_t shortest_round = 1024;
        ++admitted_ > std::max(shortest_round, open_.all().size() / 4)) {
        spool_the_silent();
    }
    const std::uint32_t slot = open_.take();
    open_[slot].conversation = packet.tag.conversation;
    if (place.where == Place::spooled) {
        open_[slot].connection.load(spool_, place.at);
        place.returns = std::min<unsigned>(place.returns + 2, 14) & 15U;
    } else {
        open_[slot].connection.begin(packet);
    }
    place.where = Place::open;
    place.at = slot;
}

void ConnectionTracker::spool_the_silent() {
    for (std::uint32_t slot = 0; slot < open_.all().size(); ++slot) {
        Open& open = open_[slot];
        if (open.conversation == 0 || open.seen_in == round_) {
            continue;
        }
        if (Place& place = places_[open.conversation]; round_ - open.seen_in >= 1U << place.returns) {
            place.where = Place::spooled;
            place.at = open.connection.save(spool_) & place_bits;
            open.conversation = 0;
            open_.release(slot);
        }
    }
    ++round_;
    admitted_ = 0;
}

void ConnectionTracker::settle(TrackedConnection& connection) {
    connection.finish();
    const auto& [out, back] = connection.halves;
    TcpFacts& facts = facts_[out.tag.conversation];
    for (const Side side : {client, server}) {
        const TrackedConnection::Half& half = connection.halves[side];
        const std::size_t end = half.tag.sender;
        facts.turnarounds[end] = std::min<Time>(half.turnaround, TcpFacts::Turnaround::max());
        facts.windows[end] = window_of(half, connection.halves[peer_of(side)]);
        facts.mss = std::min(facts.mss, half.mss.value_or(UINT16_MAX));
        facts.options[end] = half.options == UINT32_MAX ? 0 : static_cast<std::uint8_t>(half.options);
        facts.is_turnaround_from_syn[end] = half.is_turnaround_from_syn;
    }
    facts.client = out.tag.sender & 1U;
    facts.is_connection = true;
    facts.is_kept = out.is_kept || back.is_kept;
    facts.shows_opening = out.syn_at != never || back.syn_at != never;
    facts.has_wild_numbers = connection.has_wild_numbers;
    if (facts.is_kept) {
        ++summary.count;
        summary.with_handshake += facts.shows_opening ? 1U : 0U;
        summary.data_packets += std::uint64_t{out.data_packets} + back.data_packets;
        summary.retransmitted += std::uint64_t{out.retransmitted} + back.retransmitted;
        summary.sizes.add(static_cast<double>(out.bytes() + back.bytes()));
    }
}

/// Without a handshake a connection may show delayed ACKs only, or none, and its host's other connections
/// know better.
void ConnectionTracker::share_turnarounds(const Conversations& conversations) {
    absl::flat_hash_map<decltype(SocketAddress::host), TcpFacts::Turnaround> least_by_host;
    const auto for_each_end = [&](auto visit) {
        for (std::size_t number = 0; number < facts_.size(); ++number) {
            for (std::size_t end = 0; end < 2 && facts_[number].is_connection; ++end) {
                visit(conversations[number].ends[end].host, facts_[number].turnarounds[end],
                      facts_[number].is_turnaround_from_syn[end]);
            }
        }
    };
    for_each_end([&](const auto& host, TcpFacts::Turnaround own, bool is_from_syn) {
        if (!is_from_syn) {
            least_by_host.try_emplace(host, own);
        }
    });
    if (least_by_host.empty()) {
        return;
    }
    for_each_end([&](const auto& host, TcpFacts::Turnaround own, bool /*is_from_syn*/) {
        if (const auto least = least_by_host.find(host); least != least_by_host.end()) {
            least->second = std::min(least->second, own);
        }
    });
    for_each_end([&](const auto& host, TcpFacts::Turnaround& own, bool is_from_syn) {
        own = is_from_syn ? own : least_by_host[host];
    });
}

void ConnectionTracker::finish(const Conversations& conversations) {
    facts_.resize(places_.size());
    TrackedConnection connection;
    for (std::uint64_t at = 0; at < spool_.end();) {
        const std::uint64_t own = std::exchange(at, connection.load(spool_, at));
        if (const Place place = places_[connection.halves[client].tag.conversation];
            place.where == Place::spooled && place.at == own) {
            settle(connection);
        }
    }
    for (std::uint32_t slot = 0; slot < open_.all().size(); ++slot) {
        if (open_[slot].conversation > 0) {
            settle(open_[slot].connection);
        }
    }
    open_ = {};
    spool_ = {};
    places_ = {};
    share_turnarounds(conversations);
    for (const TcpFacts& facts : facts_) {
        if (facts.is_kept && facts.turnaround_of(0) != never && facts.turnaround_of(1) != never) {
            summary.round_trips.add(to_ns(facts.turnaround_of(0) + facts.turnaround_of(1)));
        }
    }
}

}  // namespace tracequeue
