#include "tracequeue/application/capture/turnarounds.hpp"

#include <utility>

namespace tracequeue {
namespace {

/// QUIC's headers tell no packet's answer. But the handshake takes turns, and so does the first packet each
/// way after a silence.
Turnarounds turnarounds_of_quic(PacketSpan packets, bool shows_opening) {
    constexpr Time long_silence = std::chrono::milliseconds{200};
    Turnarounds least{never, never};
    std::array<Time, 2> unanswered{never, never};  // Of each end, the packet that began its turn.
    int turns_left = shows_opening ? 2 : 0;
    Time last = never;
    for (const LoggedPacket& packet : packets) {
        const std::size_t end = packet.tag.sender;
        const bool knows_both = least[0] != never && least[1] != never;
        const Time silence = knows_both ? 2 * (least[0] + least[1]) : long_silence;
        if (last == never ? turns_left > 0
                          : packet.at - last > silence && packet.kind == LoggedPacket::Kind::data &&
                                unanswered[1 - end] == never) {
            unanswered[end] = packet.at;
            turns_left = 2;
        } else if (const Time asked = std::exchange(unanswered[1 - end], never); asked != never) {
            if (TrackedConnection::can_be_turnaround(packet.at - asked)) {
                least[end] = std::min(least[end], packet.at - asked);
            }
            unanswered[end] = --turns_left > 0 && packet.kind == LoggedPacket::Kind::data ? packet.at : never;
        }
        last = packet.at;
    }
    return least;
}

Time median_of(std::vector<TcpFacts::Turnaround>& times) {
    const auto middle = times.begin() + std::ssize(times) / 2;
    std::ranges::nth_element(times, middle);
    return times.empty() ? never : Time{*middle};
}

}  // namespace

TurnaroundFinder::TurnaroundFinder(const CaptureLog& log, const Sides& sides)
    : log_(log), sides_(sides), by_host_(sides.host_count, never) {
    std::array<std::vector<TcpFacts::Turnaround>, 2> outside_and_inside;
    const auto add = [&](std::uint32_t number, const Turnarounds& own) {
        for (const std::size_t end : {0U, 1U}) {
            if (own[end] != never) {
                Time& least = by_host_[sides.hosts[number][end]];
                least = std::min(least, own[end]);
                outside_and_inside[side_of(number, end)].push_back(own[end]);
            }
        }
    };
    const auto is_quic = [&](std::uint32_t number) {
        return log.tcp.find(number) == nullptr && log.facts[number].looks == ConversationFacts::Looks::quic;
    };
    bool has_quic = false;
    for (std::uint32_t number = 1; number < log.facts.size(); ++number) {
        if (const TcpFacts* tcp = log.tcp.find(number)) {
            add(number, {tcp->turnaround_of(0), tcp->turnaround_of(1)});
        }
        has_quic = has_quic || is_quic(number);
    }
    if (has_quic) {
        const auto whole_if_quic = [&](std::uint32_t number) { return is_quic(number) ? SIZE_MAX : 0; };
        log.for_each_conversation(whole_if_quic, [&](std::uint32_t number, PacketSpan packets) {
            add(number, turnarounds_of_quic(packets, log.facts[number].shows_opening));
        });
    }
    usual_ = {median_of(outside_and_inside[0]), median_of(outside_and_inside[1])};
}

Turnarounds TurnaroundFinder::of(std::uint32_t conversation) const {
    const ConversationFacts& facts = log_.facts[conversation];
    const TcpFacts* tcp = log_.tcp.find(conversation);
    Turnarounds both{};
    for (const std::size_t end : {0U, 1U}) {
        // QUIC's own include the time to sign and to check a handshake.
        Time own = tcp != nullptr ? tcp->turnaround_of(end) : never;
        own = own == never ? by_host_[sides_.hosts[conversation][end]] : own;
        both[end] = own == never && facts.packets[0] > 0 && facts.packets[1] > 0
                        ? usual_[side_of(conversation, end)]
                        : own;
    }
    return both;
}

}  // namespace tracequeue
