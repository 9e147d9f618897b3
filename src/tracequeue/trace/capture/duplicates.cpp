#include "tracequeue/trace/capture/duplicates.hpp"

#include <array>
#include <map>
#include <set>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

namespace tracequeue {
namespace {

/// A router may queue a packet between its two sightings. A mirror port shows both at once.
constexpr Time longest_transit = std::chrono::seconds{1};
constexpr Time longest_within_pair = std::chrono::milliseconds{10};

std::uint64_t hash_of_bytes(Frame bytes) {
    return std::hash<std::string_view>{}({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

}  // namespace

/// The first sightings of the last second or two.
struct DuplicateFinder::Recent {
    absl::flat_hash_map<std::uint64_t, Sighting> young;
    absl::flat_hash_map<std::uint64_t, Sighting> old;
    Time young_since{};
    std::set<std::uint64_t> sent_again;  ///< The packets that a generator sends again and again.
};

DuplicateFinder::Sighting DuplicateFinder::sighting_of(Time time, const CapturedPacket& packet,
                                                       const IpPacket& ip) {
    if (!ip.has_addresses()) {
        return {time, 0, 0};
    }
    // A router changes the DSCP, the TTL and the checksums, and nothing else here.
    const std::size_t transport_at = std::min<std::size_t>(ip.transport_at, 64);
    std::array<unsigned char, 128> fixed{};
    std::copy_n(ip.captured.begin(),
                std::min({ip.captured.size(), transport_at + 40, std::size_t{ip.length}}), fixed.begin());
    const std::size_t checksum_at = transport_at + (ip.protocol == IpPacket::tcp ? 16 : 6);
    fixed[0] = fixed[1] = fixed[ip.is_v6 ? 7 : 8] = fixed[checksum_at] = fixed[checksum_at + 1] = 0;
    if (!ip.is_v6) {
        fixed[10] = fixed[11] = 0;
    }
    // Wi-Fi's header numbers each frame, and a frame that is sent again takes the air again.
    const std::size_t link_header =
        packet.link_type == link_types::wifi ? 0 : packet.frame.size() - ip.captured.size();
    return {time, hash_of_bytes(fixed) | 1U,
            hash_of_bytes(packet.frame.first(link_header)) + packet.interface};
}

DuplicateFinder::DuplicateFinder(std::span<const Sighting> sample) : recent_(std::make_unique<Recent>()) {
    std::map<std::uint64_t, std::vector<Sighting>> by_identity;
    for (const Sighting& sighting : sample) {
        if (sighting.identity != 0) {
            by_identity[sighting.identity].push_back(sighting);
        }
    }
    constexpr std::size_t most_copies = 4;
    std::size_t moved = 0;
    std::size_t pairs = 0;
    for (const auto& [identity, all] : by_identity) {
        if (all.size() > most_copies) {
            recent_->sent_again.insert(identity);
        } else if (all.front().place != all.back().place) {
            ++moved;
        } else if (all.size() == 2 && std::chrono::abs(all[1].time - all[0].time) < longest_within_pair) {
            ++pairs;
        }
    }
    // A few are there twice by chance, or as broadcasts on several links.
    comes_in_pairs_ = pairs >= 3 && 3 * pairs >= by_identity.size();
    has_copies_ = comes_in_pairs_ || (moved >= 3 && 10 * moved >= by_identity.size());
}

DuplicateFinder::~DuplicateFinder() = default;

bool DuplicateFinder::is_copy(const Sighting& sighting) {
    constexpr std::size_t most_remembered = 1U << 19U;
    constexpr std::uint64_t most_by_chance = 32;
    auto& [young, old, young_since, sent_again] = *recent_;
    if (sighting.identity == 0 || sent_again.contains(sighting.identity)) {
        return false;
    }
    if (std::chrono::abs(sighting.time - young_since) > longest_transit || young.size() == most_remembered) {
        std::swap(young, old);
        young.clear();
        young_since = sighting.time;
    }
    auto& holder = young.contains(sighting.identity) ? young : old;
    if (const auto first = holder.find(sighting.identity); first != holder.end()) {
        const Time apart = std::chrono::abs(sighting.time - first->second.time);
        if (first->second.place != sighting.place && apart < longest_transit) {
            return has_copies_ || ++sightings_elsewhere_ > most_by_chance;
        }
        if (comes_in_pairs_ && apart < longest_within_pair) {
            holder.erase(first);
            return true;
        }
    }
    young.insert_or_assign(sighting.identity, sighting);
    return false;
}

}  // namespace tracequeue
