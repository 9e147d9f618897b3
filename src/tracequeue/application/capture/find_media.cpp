#include "tracequeue/application/capture/find_media.hpp"

#include <map>

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// G.711 with its headers takes 87 kbit/s, and video more than this.
constexpr double most_voice_bps = 150e3;

/// What one end of a conversation sent.
struct Flowing {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;
    Time span{};
    Time silent{};  ///< In gaps that no medium of its kind has.

    [[nodiscard]] double bps() const {
        return span > Time::zero() ? bits_per_byte * static_cast<double>(bytes) / to_seconds(span) : 0;
    }
    /// A speaker who is silent may send nothing.
    [[nodiscard]] bool is_steady() const {
        return span >= 2s && 2 * silent < span && static_cast<double>(packets) >= 10 * to_seconds(span);
    }
    /// A player fetches a piece every few seconds.
    [[nodiscard]] bool is_played_out() const {
        return span >= 10s && 4 * silent < span && bps() > most_voice_bps;
    }
};

/// Down and up.
std::array<Flowing, 2> flowing_in(const CaptureLog& log, std::uint32_t number, std::uint8_t inside_end,
                                  Time longest_gap) {
    std::array<Flowing, 2> both;
    std::array<Time, 2> last{};
    for (const std::uint32_t position : log.packets_of(number)) {
        if (const LoggedPacket& packet = log.packets[position]; packet.is_kept) {
            const std::size_t way = packet.tag.sender == inside_end ? 1 : 0;
            const Time gap = both[way].packets++ > 0 ? packet.at - last[way] : Time::zero();
            last[way] = packet.at;
            both[way].bytes += packet.size;
            both[way].span += gap;
            both[way].silent += gap > longest_gap ? gap : Time::zero();
        }
    }
    return both;
}

struct MediumCandidate {
    std::vector<std::uint32_t> conversations;
    std::array<Flowing, 2> flowing;
    bool reacts;

    [[nodiscard]] std::uint64_t bytes() const { return flowing[0].bytes + flowing[1].bytes; }
};

/// The two directions of a call may use different ports, so a steady one waits for the other between its
/// hosts.
std::vector<MediumCandidate> media_candidates(const CaptureLog& log, const Conversations& conversations,
                                              const Sides& sides) {
    constexpr std::uint64_t fewest_packets = 50;
    std::vector<MediumCandidate> found;
    std::map<std::pair<std::array<std::uint32_t, 2>, std::size_t>, std::size_t> lacking;
    for (std::uint32_t number = 1; number < conversations.size(); ++number) {
        const ConversationFacts& facts = log.facts[number];
        const bool reacts = log.tcp.find(number) != nullptr || facts.looks == ConversationFacts::Looks::quic;
        const bool is_plain_udp = conversations[number].protocol == IpPacket::udp && !reacts &&
                                  facts.looks != ConversationFacts::Looks::encrypted_tunnel;
        if (facts.kept_packets[0] + facts.kept_packets[1] < fewest_packets || !(reacts || is_plain_udp) ||
            sides.inside_end[number] == Sides::does_not_cross) {
            continue;
        }
        const auto both = flowing_in(log, number, sides.inside_end[number], reacts ? 10s : 500ms);
        const auto steady =
            std::ranges::count_if(both, reacts ? &Flowing::is_played_out : &Flowing::is_steady);
        if (steady == 1 && !reacts) {
            const std::size_t way = both[0].is_steady() ? 0 : 1;
            if (auto waiting = lacking.extract({sides.hosts[number], way})) {
                found[waiting.mapped()].conversations.push_back(number);
                found[waiting.mapped()].flowing[way] = both[way];
                continue;
            }
            lacking[{sides.hosts[number], 1 - way}] = found.size();
        }
        if (steady > 0) {
            found.push_back({{number}, both, reacts});
        }
    }
    return found;
}

}  // namespace

void find_media(const CaptureLog& log, const Conversations& conversations, const Sides& sides,
                Parties& parties) {
    std::vector<MediumCandidate> candidates = media_candidates(log, conversations, sides);
    std::ranges::stable_sort(candidates, std::greater{}, &MediumCandidate::bytes);
    std::array<std::size_t, 2> streams_and_voices{};
    for (const auto& [numbers, flowing, reacts] : candidates) {
        const std::uint32_t first = numbers.front();
        const Conversation& one = conversations[first];
        const ConversationFacts& facts = log.facts[first];
        const bool is_rtp = !reacts && 2 * facts.rtp_packets > facts.packets[0] + facts.packets[1];
        const bool is_slow = std::max(flowing[0].bps(), flowing[1].bps()) <= most_voice_bps;
        const bool is_call =
            !reacts && ((flowing[0].is_steady() && flowing[1].is_steady()) || (is_rtp && is_slow));
        if ((is_slow && !is_call) || ++streams_and_voices[is_slow ? 1 : 0] > Parties::most_listed) {
            continue;
        }
        for (const std::uint32_t number : numbers) {
            parties.of[number].medium = static_cast<std::uint8_t>(parties.media.size());
        }
        const std::size_t inside = sides.inside_end[first];
        parties.media.push_back({address_of(one.ends[inside], one),
                                 address_of(one.ends[1 - inside], one),
                                 service_of(log, conversations, sides, first),
                                 is_call,
                                 is_slow,
                                 is_rtp ? std::optional(facts.rtp_type) : std::nullopt,
                                 {flowing[0].bps(), flowing[1].bps()},
                                 {flowing[0].span, flowing[1].span}});
    }
}

}  // namespace tracequeue
