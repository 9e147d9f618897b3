#include "tracequeue/application/capture/reconstruct.hpp"

#include <algorithm>
#include <utility>

#include "tracequeue/application/capture/transfers.hpp"
#include "tracequeue/transport/quic/quic.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {
namespace {

using Kind = LoggedPacket::Kind;

std::uint64_t window_of(const TrackedConnection::Half& half, const TrackedConnection::Half& peer) {
    // The scale is in the handshake alone, and the window only after it.
    const bool is_known = half.shows_window_scale && peer.shows_window_scale && peer.largest_window > 0;
    const unsigned scale = half.window_scale ? peer.window_scale.value_or(0) : 0;
    return std::max(is_known ? std::uint64_t{peer.largest_window} << scale : DirectionSetup::usual_window,
                    static_cast<std::uint64_t>(half.largest_flight));
}

class Reconstruction {
public:
    Reconstruction(const CaptureLog& log, std::uint32_t conversation, std::vector<bool>& is_played)
        : log_(log),
          facts_(log.facts[conversation]),
          tcp_(log.tcp.find(conversation)),
          positions_(log.packets_of(conversation)),
          is_played_(is_played),
          out_{.conversation = conversation, .setup = {tcp_ != nullptr ? make_tcp : make_quic}} {}

    RecordedConnection run(const Turnarounds& turnarounds, std::array<std::uint32_t, 2> sizes) && {
        for (const Side side : {client, server}) {
            const std::uint32_t end = facts_.client.value_or(0) ^ (side == client ? 0U : 1U);
            DirectionSetup& direction = out_.setup.from[side];
            direction.tag = {out_.conversation & 0x7fff'ffffU, end & 1U};
            direction.mss = sizes[end];
            direction.travel = turnarounds[1 - end];
            if (tcp_ != nullptr) {
                direction.window = window_of(tcp_->halves[side], tcp_->halves[peer_of(side)]);
            }
        }
        take_handshake();
        take_packets();
        for (const Side side : {client, server}) {
            find_flights(side, match_acks(side));
            find_pauses(side);
        }
        out_.script.closes = false;
        mark_transfers(out_, facts_.shows_opening,
                       facts_.looks != ConversationFacts::Looks::other &&
                           facts_.looks != ConversationFacts::Looks::unknown);
        return std::move(out_);
    }

private:
    /// From a time on, a sender knew that so many of its bytes had arrived.
    struct Acknowledged {
        Time at;
        std::uint64_t bytes;
    };

    [[nodiscard]] Side side_of(const LoggedPacket& packet) const {
        return packet.tag.sender == out_.setup.from[client].tag.sender ? client : server;
    }
    [[nodiscard]] Time travel(Side side) const { return out_.setup.from[side].travel; }
    [[nodiscard]] bool is_seen(Side side) const {
        return facts_.packets[out_.setup.from[side].tag.sender] > 0;
    }

    /// TCP's transport sends a handshake of its own, unless the SYN carried data (Fast Open).
    void take_handshake() {
        std::array<std::optional<std::uint32_t>, 2> syns;
        std::size_t after = 0;
        for (; after < positions_.size() && log_.packets[positions_[after]].kind == Kind::syn; ++after) {
            const Side side = side_of(log_.packets[positions_[after]]);
            syns[side] = syns[server] ? syns[side].value_or(positions_[after]) : positions_[after];
        }
        out_.start = log_.packets[positions_.front()].at;
        out_.setup.has_handshake = tcp_ != nullptr ? after > 0 : facts_.shows_opening;
        if (after == 0) {
            return;
        }
        out_.start = syns[client] ? log_.packets[*syns[client]].at : out_.start - travel(client);
        established_ = {out_.setup.rtt(), out_.setup.rtt() + travel(client)};
        for (const std::optional<std::uint32_t>& syn : syns) {
            is_played_[syn.value_or(syns[client].value_or(positions_.front()))] = true;
        }
        if (after < positions_.size() && log_.packets[positions_[after]].kind == Kind::ack &&
            side_of(log_.packets[positions_[after]]) == client) {
            is_played_[positions_[after]] = true;
        }
    }

    void take_repeat(Side side, const LoggedPacket& packet) {
        const std::vector<Message>& messages = out_.script.from[side];
        for (std::uint32_t left = packet.payload; left > 0;) {
            const std::uint32_t bytes = std::min(left, out_.setup.from[side].mss);
            left -= bytes;
            out_.script.repeats[side].push_back({messages.size(),
                                                 packet.at - out_.start - messages.back().seen_at,
                                                 packet.size - packet.payload + bytes});
        }
    }

    void take_packets() {
        std::array<std::uint32_t, 2> headers{UINT32_MAX, UINT32_MAX};
        std::array<std::uint64_t, 2> ack_bytes{};
        for (const std::uint32_t position : positions_) {
            const LoggedPacket& packet = log_.packets[position];
            const Side side = side_of(packet);
            if (packet.kind == Kind::ack && !is_played_[position]) {
                acks_[side].push_back(position);
                ack_bytes[side] += packet.size;
            }
            if (packet.kind != Kind::implied) {
                headers[side] = std::min(headers[side], packet.size - packet.payload);
            }
            if (packet.kind == Kind::other && packet.payload > 1 && !out_.script.from[side].empty()) {
                take_repeat(side, packet);
                is_played_[position] = true;
            }
            if (packet.kind != Kind::data && packet.kind != Kind::implied) {
                continue;
            }
            is_played_[position] = true;
            const Time at =
                packet.at - out_.start - (packet.kind == Kind::implied ? travel(side) : Time::zero());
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

    void set_header_sizes(std::array<std::uint32_t, 2> headers, std::array<std::uint64_t, 2> ack_bytes) {
        for (const Side side : {client, server}) {
            DirectionSetup& direction = out_.setup.from[side];
            direction.headers = headers[is_seen(side) ? side : peer_of(side)];
            constexpr std::uint32_t usual_quic_ack = 35;
            direction.ack_size = acks_[side].empty()
                                     ? direction.headers + (tcp_ != nullptr ? 0 : usual_quic_ack)
                                     : static_cast<std::uint32_t>((ack_bytes[side] + acks_[side].size() / 2) /
                                                                  acks_[side].size());
        }
    }

    /// How many of a side's messages had reached its peer by a time.
    [[nodiscard]] std::size_t arrived_by(Side side, Time at) const {
        const std::vector<Message>& messages = out_.script.from[side];
        return static_cast<std::size_t>(
            std::ranges::upper_bound(messages, at - travel(side), {}, &Message::seen_at) - messages.begin());
    }

    /// Gives each of the peer's ACKs the last packet that can have drawn it. One that finds none is sent as
    /// captured. Going by the times serves QUIC too, and keeps a far queue out of what was in flight.
    std::vector<Acknowledged> match_acks(Side side) {
        constexpr Time longest_ack_delay = std::chrono::milliseconds{250};
        // A host may answer an ACK a little sooner than it did anything else.
        constexpr Time host_jitter = std::chrono::microseconds{250};
        const Side peer = peer_of(side);
        std::vector<Message>& messages = out_.script.from[side];
        std::vector<Acknowledged> known;
        std::size_t unmatched = messages.size();
        for (auto position = acks_[peer].rbegin(); position != acks_[peer].rend(); ++position) {
            const Time at = log_.packets[*position].at - out_.start;
            const std::size_t count = std::min(unmatched, arrived_by(side, at));
            if (count > 0 && at - messages[count - 1].seen_at - travel(side) < longest_ack_delay) {
                unmatched = count - 1;
                messages[unmatched].pace.draws_ack = is_played_[*position] = true;
                known.push_back(
                    {at + travel(peer) - std::min(travel(peer), host_jitter), ends_[side][unmatched]});
            }
        }
        for (const Message& answer : out_.script.from[peer]) {
            if (const std::size_t count = arrived_by(side, answer.seen_at); count > 0) {
                known.push_back({answer.seen_at + travel(peer), ends_[side][count - 1]});
            }
        }
        for (std::size_t i = 0; !is_seen(peer) && i < messages.size(); ++i) {
            messages[i].pace.draws_ack = true;
            known.push_back({messages[i].seen_at + out_.setup.rtt(), ends_[side][i]});
        }
        std::ranges::sort(known, {}, &Acknowledged::at);
        return known;
    }

    void find_flights(Side side, const std::vector<Acknowledged>& known) {
        std::vector<Message>& messages = out_.script.from[side];
        std::uint64_t acknowledged = 0;
        auto next = known.begin();
        for (std::size_t i = 0; i < messages.size(); ++i) {
            for (; next != known.end() && next->at < messages[i].seen_at; ++next) {
                acknowledged = std::max(acknowledged, next->bytes);
            }
            const std::uint64_t flight =
                std::clamp<std::uint64_t>(ends_[side][i] - acknowledged, 1, UINT32_MAX);
            messages[i].pace.flight = static_cast<std::uint32_t>(flight);
        }
    }

    /// A message answers what has arrived since the last one, if its sender had stopped in between.
    void find_pauses(Side side) {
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

    const CaptureLog& log_;
    const ConversationFacts& facts_;
    const TrackedConnection* tcp_;  ///< Null for QUIC.
    std::span<const std::uint32_t> positions_;
    std::vector<bool>& is_played_;
    RecordedConnection out_;
    // By Side.
    std::array<Time, 2> established_{};
    std::array<std::vector<std::uint64_t>, 2> ends_;  ///< The bytes up to each message's end.
    std::array<std::vector<std::uint32_t>, 2> acks_;  ///< Their positions in the log.
};

}  // namespace

bool RecordedConnection::is_short(Side side, const Message& message) const {
    // QUIC's full packets change their size as it learns the path's.
    constexpr std::uint32_t least_full_datagram = 1150;
    return message.bytes < (setup.make == make_quic ? least_full_datagram : setup.from[side].mss);
}

RecordedConnection reconstruct(const CaptureLog& log, std::uint32_t conversation,
                               const Turnarounds& turnarounds, std::array<std::uint32_t, 2> sizes,
                               std::vector<bool>& is_played) {
    return Reconstruction(log, conversation, is_played).run(turnarounds, sizes);
}

Script rest_of(Script script, Time passed) {
    std::array<std::uint64_t, 2> skipped{};
    for (const Side side : {client, server}) {
        const std::size_t gone = std::erase_if(script.from[side], [&](const Message& message) {
            skipped[side] += message.seen_at < passed ? message.bytes : 0;
            return message.seen_at < passed;
        });
        std::erase_if(script.repeats[side],
                      [&](const Script::Repeat& repeat) { return repeat.after <= gone; });
        for (Script::Repeat& repeat : script.repeats[side]) {
            repeat.after -= gone;
        }
    }
    for (const Side side : {client, server}) {
        Time last{};
        for (Message& message : script.from[side]) {
            message.seen_at -= passed;
            message.needs -= std::min(message.needs, skipped[peer_of(side)]);
            if (message.needs == 0 && message.cause == 0) {
                message.pause = message.pace.flight > 0 ? message.seen_at - last : message.pause;
            }
            last = message.seen_at;
        }
        for (Transfer& transfer : script.transfers) {
            transfer.ends[side] -= std::min(transfer.ends[side], skipped[side]);
        }
    }
    std::erase_if(script.signals,
                  [&](const Script::Signal& signal) { return signal.end <= skipped[server]; });
    for (Script::Signal& signal : script.signals) {
        signal.end -= skipped[server];
    }
    script.opens_with_transfer = false;
    return script;
}

}  // namespace tracequeue
