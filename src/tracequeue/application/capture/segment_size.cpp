#include "tracequeue/application/capture/segment_size.hpp"

#include <map>

namespace tracequeue {
namespace {

constexpr std::uint32_t largest_jumbo_mtu = 9216;
constexpr std::uint32_t least_usual_mss = 536;

/// How many packets have each size of payload, from the least usual segment size on.
using PayloadCounts = std::map<std::uint32_t, std::uint32_t>;

PayloadCounts large_payloads_of(PacketSpan packets, ConversationTag sender) {
    constexpr std::size_t most_sizes = 200;
    PayloadCounts counts;
    for (const LoggedPacket& packet : packets) {
        if (packet.tag.sender == sender.sender && packet.kind != LoggedPacket::Kind::implied &&
            packet.payload >= least_usual_mss &&
            (counts.size() < most_sizes || counts.contains(packet.payload))) {
            ++counts[packet.payload];
        }
    }
    return counts;
}

/// Offloaded segments are whole multiples of the true size, which tunnels and PPPoE bring below the limit.
std::optional<std::uint32_t> common_divisor(const PayloadCounts& counts, std::uint32_t limit) {
    constexpr std::uint32_t most_below_limit = 300;
    const std::uint32_t least = std::max(limit, least_usual_mss + most_below_limit) - most_below_limit;
    struct Multiples {
        std::uint32_t sizes = 0;
        std::uint32_t packets = 0;
    };
    std::map<std::uint32_t, Multiples, std::greater<>> divisors;
    std::uint32_t all = 0;
    for (const auto& [payload, count] : counts) {
        all += count;
        for (std::uint32_t pieces = (payload + limit - 1) / limit; pieces <= payload / least; ++pieces) {
            if (payload % pieces == 0) {
                Multiples& multiples = divisors[payload / pieces];
                ++multiples.sizes;
                multiples.packets += count;
            }
        }
    }
    std::optional<std::uint32_t> best;
    std::uint32_t most = all / 2;
    for (const auto& [size, multiples] : divisors) {
        // Any one size has a divisor by chance.
        if (multiples.packets > most && (size == limit || multiples.sizes > 1)) {
            best = size;
            most = multiples.packets;
        }
    }
    return best;
}

std::uint32_t largest_segment_of(const CaptureLog& log, ConversationTag sender, PacketSpan packets) {
    const ConversationFacts& facts = log.facts[sender.conversation];
    std::uint32_t headers = std::clamp<std::uint32_t>(facts.ip_header, 20U, 200U) + 8;
    std::optional<std::uint32_t> announced;
    const TcpFacts* connection = log.tcp.find(sender.conversation);
    if (connection != nullptr) {
        const std::uint32_t options = connection->options[sender.sender];
        headers += 12 + options;
        // Loopback announces more than any wire carries.
        if (const std::uint32_t mss = connection->mss; mss < largest_jumbo_mtu) {
            announced = std::max(mss, 88U) - options;
        }
    }
    const std::uint32_t limit = announced.value_or(usual_mtu - headers);
    // A smaller path MTU shows as a largest size that many packets have. QUIC tries its own with few.
    constexpr std::uint32_t many = 8;
    if (connection != nullptr && facts.packets[sender.sender] < many &&
        std::ranges::max(packets, {}, &LoggedPacket::payload).payload <= limit) {
        return limit;
    }
    const PayloadCounts counts = large_payloads_of(packets, sender);
    if (counts.empty()) {
        return limit;
    }
    const auto [largest, times_largest] = *counts.rbegin();
    if (largest <= limit) {
        return times_largest >= many || (connection == nullptr && largest >= 1200) ? largest : limit;
    }
    const bool may_be_jumbo = !announced && largest + headers <= largest_jumbo_mtu;
    if (connection == nullptr && facts.looks != ConversationFacts::Looks::quic) {
        return may_be_jumbo ? largest : limit;
    }
    const bool is_commonest =
        std::ranges::max_element(counts, {}, &PayloadCounts::value_type::second)->second == times_largest;
    return common_divisor(counts, limit).value_or(may_be_jumbo && is_commonest ? largest : limit);
}

}  // namespace

std::uint16_t segment_size_of(const CaptureLog& log, ConversationTag sender, PacketSpan packets) {
    return static_cast<std::uint16_t>(largest_segment_of(log, sender, packets));
}

}  // namespace tracequeue
