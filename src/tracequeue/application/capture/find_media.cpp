#include "tracequeue/application/capture/find_media.hpp"

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// G.711 with its headers takes 87 kbit/s, and video more than this.
constexpr double most_voice_bps = 150e3;

using Flowing = MediaFinder::Flowing;

}  // namespace

double Flowing::bps() const {
    return span > Time::zero() ? bits_per_byte * static_cast<double>(bytes) / to_seconds(span) : 0;
}

/// A speaker who is silent may send nothing.
bool Flowing::is_steady() const {
    return span >= 2s && 2 * silent < span && static_cast<double>(packets) >= 10 * to_seconds(span);
}

/// A player fetches a piece every few seconds.
bool Flowing::is_played_out() const {
    return span >= 10s && 4 * silent < span && bps() > most_voice_bps;
}

void MediaFinder::add(std::uint32_t number, PacketSpan packets) {
    constexpr std::uint64_t fewest_packets = 50;
    const ConversationFacts& facts = log_.facts[number];
    if (facts.kept_packets[0] + facts.kept_packets[1] < fewest_packets ||
        sides_.inside_end[number] == Sides::does_not_cross) {
        return;
    }
    const bool reacts = log_.tcp.find(number) != nullptr || facts.looks == ConversationFacts::Looks::quic;
    const bool is_plain_udp = conversations_[number].protocol == IpPacket::udp &&
                              facts.looks != ConversationFacts::Looks::encrypted_tunnel;
    if (!reacts && !is_plain_udp) {
        return;
    }
    Candidate& candidate = candidates_.try_emplace(number, Candidate{{number}, {}, reacts}).first->second;
    for (const LoggedPacket& packet : packets) {
        if (packet.is_kept) {
            Flowing& way = candidate.flowing[packet.tag.sender == sides_.inside_end[number] ? 1 : 0];
            const Time gap = way.packets++ > 0 ? packet.at - way.last : Time::zero();
            way.last = packet.at;
            way.bytes += packet.size;
            way.span += gap;
            way.silent += gap > (reacts ? 10s : 500ms) ? gap : Time::zero();
        }
    }
}

bool MediaFinder::Candidate::is_medium() const {
    return std::ranges::any_of(flowing, reacts ? &Flowing::is_played_out : &Flowing::is_steady);
}

/// The two directions of a call may use different ports, so a steady one waits for the other between its
/// hosts.
std::vector<MediaFinder::Candidate> MediaFinder::with_directions_joined() const {
    std::vector<Candidate> found;
    std::map<std::pair<std::array<std::uint32_t, 2>, std::size_t>, std::size_t> lacking;
    for (const auto& [number, one] : candidates_) {
        if (!one.is_medium()) {
            continue;
        }
        if (!one.reacts && one.flowing[0].is_steady() != one.flowing[1].is_steady()) {
            const std::size_t way = one.flowing[0].is_steady() ? 0 : 1;
            if (auto waiting = lacking.extract({sides_.hosts[number], way})) {
                found[waiting.mapped()].conversations.push_back(number);
                found[waiting.mapped()].flowing[way] = one.flowing[way];
                continue;
            }
            lacking[{sides_.hosts[number], 1 - way}] = found.size();
        }
        found.push_back(one);
    }
    return found;
}

void MediaFinder::add_to(Parties& parties) const {
    std::vector<Candidate> candidates = with_directions_joined();
    std::ranges::stable_sort(candidates, std::greater{}, &Candidate::bytes);
    std::array<std::size_t, 2> streams_and_voices{};
    for (const auto& [numbers, flowing, reacts] : candidates) {
        const std::uint32_t first = numbers.front();
        const Conversation& one = conversations_[first];
        const ConversationFacts& facts = log_.facts[first];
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
        const std::size_t inside = sides_.inside_end[first];
        parties.media.push_back({address_of(one, inside),
                                 address_of(one, 1 - inside),
                                 service_of(log_, conversations_, sides_, first),
                                 is_call,
                                 is_slow,
                                 is_rtp ? std::optional(facts.rtp_type) : std::nullopt,
                                 {flowing[0].bps(), flowing[1].bps()},
                                 {flowing[0].span, flowing[1].span}});
    }
}

}  // namespace tracequeue
