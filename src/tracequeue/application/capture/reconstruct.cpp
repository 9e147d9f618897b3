#include "tracequeue/application/capture/reconstruct.hpp"

#include <algorithm>
#include <utility>

#include "tracequeue/application/capture/connection_tracker.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {
namespace {

using Half = TrackedConnection::Half;
using After = Message::After;

/// Packets this close together left in one write, whatever their sizes.
constexpr Time shortest_pause = std::chrono::milliseconds{1};

/// With offload a capture holds segments that were never on the wire, so the handshake's limit comes first.
std::uint32_t mss_of(const Half& half, const Half& peer) {
    constexpr std::uint32_t least_mss = 536;
    const std::uint32_t by_mtu = 1500 - 20 - std::clamp(half.ip_header, 20U, 200U);
    const std::uint32_t announced =
        std::min<std::uint32_t>(half.mss.value_or(UINT16_MAX), peer.mss.value_or(UINT16_MAX));
    const std::uint32_t limit = std::max(half.mss || peer.mss ? announced : by_mtu, 88U) - half.options;
    // A smaller path MTU shows as a largest size that many segments have.
    return half.largest_payload >= least_mss && half.times_largest >= 8
               ? std::min(limit, half.largest_payload)
               : limit;
}

std::uint64_t window_of(const Half& half, const Half& peer) {
    // The scale is in the handshake alone, and the window only after it.
    if (!half.shows_window_scale || !peer.shows_window_scale || peer.largest_window == 0) {
        return std::max<std::uint64_t>(DirectionSetup::usual_window,
                                       static_cast<std::uint64_t>(half.largest_flight));
    }
    const unsigned scale = half.window_scale ? peer.window_scale.value_or(0) : 0;
    return std::max(std::uint64_t{peer.largest_window} << scale,
                    static_cast<std::uint64_t>(half.largest_flight));
}

/// One end's part in a connection. Its turnaround is the time in which an event at the point of capture can
/// draw an answer.
struct CapturedEnd {
    const Half& half;
    bool sees_peer;
    Time turnaround;
    Time rtt;
    Time start;
    bool has_handshake;
    std::uint32_t mss;

    /// The message that begins at `point`, or nothing if the data there continue `last`. `trickles` says
    /// that `last` has had only short segments, which TCP sends only when the application has no more.
    [[nodiscard]] std::optional<Message> message_at(const TrackedConnection::Resumption& point,
                                                    const Message* last, bool trickles) const {
        Message message{.needs = static_cast<std::uint64_t>(point.peer_sequence - 1),
                        .first_seen = point.at - start};
        const auto after = [&](After what, Time since) {
            message.after = what;
            message.pause = std::max(point.at - since, Time::zero());
            return message;
        };
        const Time received_at = point.peer_seen_at + turnaround;
        if (last == nullptr) {
            const Time opened_at =
                sees_peer ? std::max(received_at, std::min(point.all_acknowledged_at, point.at) + turnaround)
                          : half.after_syn_at;
            return message.needs > 0
                       ? after(After::receiving, received_at)
                       : after(After::receiving, has_handshake ? std::min(opened_at, point.at) : start);
        }
        const Time acknowledged_at =
            !sees_peer ? point.last_data_at + rtt
                       : std::min(point.all_acknowledged_at, never - turnaround) + turnaround;
        const bool is_idle = acknowledged_at <= point.at;
        const bool answers = message.needs > last->needs;
        // A window that has run out also leaves nothing in flight, but only for a moment.
        const bool has_paused = is_idle && point.at - acknowledged_at > std::max(shortest_pause, rtt / 4);
        const Time written_at = trickles ? start + last->first_seen : point.last_data_at;
        const bool ended_a_write =
            point.last_payload % mss != 0 && (answers || point.at - written_at > shortest_pause);
        if (!has_paused && !ended_a_write && !(answers && is_idle)) {
            return std::nullopt;
        }
        if (answers && (!is_idle || received_at >= acknowledged_at)) {
            return after(After::receiving, received_at);
        }
        return is_idle ? after(After::acknowledgement, acknowledged_at)
                       : after(After::last_write, start + last->first_seen);
    }

    [[nodiscard]] std::vector<Message> messages() const {
        std::vector<Message> all;
        std::int64_t begun = 1;
        const auto end_last = [&](std::int64_t sequence, Time at) {
            if (!all.empty()) {
                all.back().bytes = static_cast<std::uint64_t>(sequence - std::exchange(begun, sequence));
                all.back().last_seen = at - start;
            }
        };
        bool trickles = true;
        std::int64_t last_point = 1;
        for (const TrackedConnection::Resumption& point : half.resumptions) {
            const std::int64_t since_last_point = point.sequence - std::exchange(last_point, point.sequence);
            trickles = trickles && point.last_payload < mss && since_last_point == point.last_payload;
            if (const auto next = message_at(point, all.empty() ? nullptr : &all.back(), trickles)) {
                end_last(point.sequence, point.last_data_at);
                all.push_back(*next);
                trickles = true;
            }
        }
        end_last(half.next, half.last_data_at);
        return all;
    }
};

/// A transfer runs from a request to the end of its answer. What a server sends unasked after a pause is one
/// of its own.
void mark_transfers(Script& script, std::uint32_t client_mss) {
    std::vector<Message>& requests = script.from[client];
    auto request = requests.begin();
    std::uint64_t asked = 0;
    std::uint64_t answered = 0;
    Transfer* current = nullptr;
    const auto extend = [&](Message& message, Side side, bool begins, std::uint64_t end) {
        if (begins || current == nullptr) {
            current = &message.begins.emplace(Transfer{0, side, 0});
        }
        *current = {current->bytes + message.bytes, side, end};
    };
    for (Message& answer : script.from[server]) {
        const bool is_asked = request != requests.end() && asked < answer.needs;
        for (bool is_first = true; request != requests.end() && asked < answer.needs;
             ++request, is_first = false) {
            // Words that drew no answer, such as an acknowledgement of the application's own, are no request.
            if (!is_first && request->pause >= Script::quiet_time) {
                std::find_if(std::make_reverse_iterator(request), requests.rend(), [](const Message& one) {
                    return one.begins.has_value();
                })->begins.reset();
            }
            extend(*request, client, is_first || request->pause >= Script::quiet_time,
                   asked += request->bytes);
        }
        extend(answer, server, !is_asked && answer.pause >= Script::quiet_time, answered += answer.bytes);
    }
    // An upload has no answer. A few last bytes, such as the end of TLS, are none.
    for (bool is_first = true; request != requests.end(); ++request) {
        asked += request->bytes;
        if (answered == 0 || !is_first || request->bytes > client_mss) {
            extend(*request, client, std::exchange(is_first, false) || request->pause >= Script::quiet_time,
                   asked);
        }
    }
}

/// TCP that has data keeps growing until it loses a packet or fills the receiver's window. A long message
/// that did neither was held back by its application, or by a queue that never overflowed.
std::uint64_t steady_bytes_of(const Half& half, const DirectionSetup& direction,
                              const std::vector<Message>& messages, Time rtt) {
    constexpr int many_round_trips = 50;
    constexpr Time shortest = std::chrono::seconds{2};
    if (!direction.is_forward || half.retransmitted > 0 ||
        2 * static_cast<std::uint64_t>(half.largest_flight) > direction.window) {
        return 0;
    }
    std::uint64_t bytes = 0;
    for (const Message& message : messages) {
        const bool is_long =
            message.last_seen - message.first_seen > std::max(many_round_trips * rtt, shortest);
        bytes += is_long ? message.bytes : 0;
    }
    return bytes;
}

}  // namespace

std::string_view why_not_playable(const TrackedConnection& connection, bool needs_round_trip) {
    const auto& [out, back] = connection.halves;
    if (connection.has_wild_numbers) {
        return "wild sequence numbers";
    }
    if (out.bytes() + back.bytes() == 0) {
        return "no data";
    }
    for (const Half& half : connection.halves) {
        if (half.kept_packets > 0 && half.kept_packets < half.packets) {
            return "a direction that the filter splits";
        }
        if (half.packets > 0 && 2 * half.payload_seen + DirectionSetup::usual_mss < half.bytes()) {
            return "most data missing";
        }
    }
    return needs_round_trip && !round_trip_of(connection) ? "no round trip" : "";
}

RecordedConnection reconstruct(const TrackedConnection& connection, Time assumed_rtt) {
    const auto& [out, back] = connection.halves;
    RecordedConnection recorded{connection.first_at, {}, {make_tcp}, {}};
    ConnectionSetup& setup = recorded.setup;
    setup.rtt = round_trip_of(connection).value_or(assumed_rtt);
    setup.has_handshake = out.syn_at != never || back.syn_at != never;
    recorded.script.closes = out.has_fin || back.has_fin;
    for (const Side side : {client, server}) {
        const Half& half = connection.halves[side];
        const Half& peer = connection.halves[peer_of(side)];
        const Time left_by_peer =
            peer.turnaround != never ? std::max(setup.rtt - peer.turnaround, Time::zero()) : setup.rtt / 2;
        const CapturedEnd end{half,
                              peer.packets > 0,
                              half.turnaround != never ? half.turnaround : left_by_peer,
                              setup.rtt,
                              connection.first_at,
                              setup.has_handshake,
                              mss_of(half, peer)};
        setup.from[side] = {half.kept_packets > 0, end.mss,
                            half.headers > 0 ? half.headers : std::max(peer.headers, 40U),
                            window_of(half, peer), half.tag};
        recorded.script.from[side] = end.messages();
        recorded.steady_bytes +=
            steady_bytes_of(half, setup.from[side], recorded.script.from[side], setup.rtt);
        recorded.length = std::max(recorded.length,
                                   half.bytes() > 0 ? half.last_data_at - connection.first_at : Time::zero());
    }
    mark_transfers(recorded.script, setup.from[client].mss);
    return recorded;
}

Script rest_of(Script script, Time passed) {
    std::array<std::uint64_t, 2> skipped{};
    for (const Side side : {client, server}) {
        std::vector<Message>& messages = script.from[side];
        for (Message& message : messages) {
            if (message.first_seen < passed) {
                const double share =
                    message.last_seen > passed
                        ? to_ns(passed - message.first_seen) / to_ns(message.last_seen - message.first_seen)
                        : 1;
                const auto bytes = static_cast<std::uint64_t>(share * static_cast<double>(message.bytes));
                message.bytes -= bytes;
                skipped[side] += bytes;
                message.begins.reset();
                message.needs = 0;
            }
        }
        std::erase_if(messages, [](const Message& message) { return message.bytes == 0; });
    }
    for (const Side side : {client, server}) {
        std::vector<Message>& messages = script.from[side];
        for (Message& message : messages) {
            message.first_seen = std::max(message.first_seen - passed, Time::zero());
            message.needs -= std::min(message.needs, skipped[peer_of(side)]);
            if (message.begins && message.begins->end <= skipped[message.begins->last_sender]) {
                message.begins.reset();
            }
            if (message.begins) {
                message.begins->end -= skipped[message.begins->last_sender];
            }
        }
        if (!messages.empty() && messages.front().needs == 0) {
            messages.front().after = After::last_write;
            messages.front().pause = messages.front().first_seen;
        }
    }
    return script;
}

}  // namespace tracequeue
