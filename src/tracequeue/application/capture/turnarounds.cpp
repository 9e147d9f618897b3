#include "tracequeue/application/capture/turnarounds.hpp"

#include <utility>

namespace tracequeue {
namespace {

/// QUIC's headers tell no packet's answer. But the handshake takes turns, and so does the first packet each
/// way after a silence.
Turnarounds turnarounds_of_quic(const CaptureLog& log, std::uint32_t conversation) {
    constexpr Time long_silence = std::chrono::milliseconds{200};
    Turnarounds least{never, never};
    std::array<Time, 2> unanswered{never, never};  // Of each end, the packet that began its turn.
    int turns_left = log.facts[conversation].shows_opening ? 2 : 0;
    Time last = never;
    for (const std::uint32_t position : log.packets_of(conversation)) {
        const LoggedPacket& packet = log.packets[position];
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

Time median_of(std::vector<Time>& times) {
    const auto middle = times.begin() + std::ssize(times) / 2;
    std::ranges::nth_element(times, middle);
    return times.empty() ? never : *middle;
}

Turnarounds own_turnarounds(const CaptureLog& log, std::uint32_t number) {
    Turnarounds own{never, never};
    if (const TrackedConnection* connection = log.tcp.find(number)) {
        for (const TrackedConnection::Half& half : connection->halves) {
            own[half.tag.sender] = half.turnaround;
        }
        return own;
    }
    return log.facts[number].looks == ConversationFacts::Looks::quic ? turnarounds_of_quic(log, number) : own;
}

}  // namespace

std::vector<Turnarounds> find_turnarounds(const CaptureLog& log, const Sides& sides) {
    std::vector<Turnarounds> all(log.facts.size(), {never, never});
    std::vector<Time> by_host(2 * log.facts.size(), never);
    std::array<std::vector<Time>, 2> outside_and_inside;
    const auto side_of = [&](std::uint32_t number, std::size_t end) {
        return sides.inside_end[number] == end ? 1U : 0U;
    };
    for (std::uint32_t number = 1; number < all.size(); ++number) {
        all[number] = own_turnarounds(log, number);
        for (const std::size_t end : {0U, 1U}) {
            if (const Time own = all[number][end]; own != never) {
                by_host[sides.hosts[number][end]] = std::min(by_host[sides.hosts[number][end]], own);
                outside_and_inside[side_of(number, end)].push_back(own);
            }
        }
    }
    const std::array usual{median_of(outside_and_inside[0]), median_of(outside_and_inside[1])};
    for (std::uint32_t number = 1; number < all.size(); ++number) {
        const bool is_two_way = log.facts[number].packets[0] > 0 && log.facts[number].packets[1] > 0;
        for (const std::size_t end : {0U, 1U}) {
            Time& own = all[number][end];
            // QUIC's own include the time to sign and to check a handshake.
            if (own == never || log.tcp.find(number) == nullptr) {
                own = by_host[sides.hosts[number][end]];
            }
            own = own == never && is_two_way ? usual[side_of(number, end)] : own;
        }
    }
    return all;
}

}  // namespace tracequeue
