#include "tracequeue/application/capture/find_parties.hpp"

#include <absl/container/flat_hash_map.h>
#include <fmt/core.h>

namespace tracequeue {
namespace {

/// Sums conversations by a key, and ranks the sums.
template <typename Key>
class Ranking {
public:
    explicit Ranking(std::size_t conversations) : sum_of_(conversations, SIZE_MAX) {}

    void add(std::uint32_t conversation, Key key, std::uint64_t bytes) {
        const auto [known, is_new] = positions_.try_emplace(std::move(key), sums_.size());
        if (is_new) {
            sums_.push_back({0, conversation});
        }
        sums_[sum_of_[conversation] = known->second].bytes += bytes;
    }

    /// One conversation of each of the largest sums.
    std::vector<std::uint32_t> finish() {
        std::vector<Sum> largest(std::min(sums_.size(), Parties::most_listed));
        std::ranges::partial_sort_copy(sums_, largest, [](const Sum& one, const Sum& other) {
            return std::tie(other.bytes, one.conversation) < std::tie(one.bytes, other.conversation);
        });
        std::vector<std::uint32_t> listed;
        ranks_.assign(sums_.size(), rank_of_other_ = static_cast<std::uint8_t>(largest.size()));
        for (const Sum& sum : largest) {
            ranks_[sum_of_[sum.conversation]] = static_cast<std::uint8_t>(listed.size());
            listed.push_back(sum.conversation);
        }
        return listed;
    }

    [[nodiscard]] std::uint8_t rank_of(std::uint32_t conversation) const {
        return sum_of_[conversation] == SIZE_MAX ? rank_of_other_ : ranks_[sum_of_[conversation]];
    }

private:
    struct Sum {
        std::uint64_t bytes;
        std::uint32_t conversation;
    };

    absl::flat_hash_map<Key, std::size_t> positions_;
    std::vector<Sum> sums_;
    std::vector<std::size_t> sum_of_;
    std::vector<std::uint8_t> ranks_;
    std::uint8_t rank_of_other_ = 0;
};

}  // namespace

std::string service_of(const CaptureLog& log, const Conversations& conversations, const Sides& sides,
                       std::uint32_t number) {
    const Conversation& one = conversations[number];
    if (const auto named = log.server_names.find(number); named != log.server_names.end()) {
        return named->second;
    }
    if (std::string name = log.name_of_end(one, sides.inside_end[number] == 0 ? 1 : 0); !name.empty()) {
        return name;
    }
    const std::optional<std::uint8_t> client = log.facts[number].client;
    const unsigned port = client ? one.ends[1U - *client].port : std::min(one.ends[0].port, one.ends[1].port);
    return one.has_ports ? fmt::format("{} {}", protocol_of(one), port) : protocol_of(one);
}

Parties find_parties(const CaptureLog& log, const Conversations& conversations, const Sides& sides) {
    const auto count = static_cast<std::uint32_t>(conversations.size());
    Ranking<std::uint32_t> hosts(count);
    Ranking<std::string> services(count);
    for (std::uint32_t number = 1; number < count; ++number) {
        const std::uint64_t bytes = log.facts[number].kept_bytes[0] + log.facts[number].kept_bytes[1];
        if (bytes > 0 && sides.inside_end[number] != Sides::does_not_cross) {
            hosts.add(number, sides.hosts[number][sides.inside_end[number]], bytes);
            services.add(number, service_of(log, conversations, sides, number), bytes);
        }
    }
    Parties parties;
    for (const std::uint32_t number : hosts.finish()) {
        const Conversation& one = conversations[number];
        const std::size_t end = sides.inside_end[number];
        parties.hosts.push_back({address_of(one.ends[end], one), log.name_of_end(one, end)});
    }
    for (const std::uint32_t number : services.finish()) {
        parties.services.push_back(service_of(log, conversations, sides, number));
    }
    parties.hosts.push_back({std::string(Parties::other), ""});
    parties.services.emplace_back(Parties::other);
    for (std::uint32_t number = 0; number < count; ++number) {
        parties.of.push_back(
            {hosts.rank_of(number), services.rank_of(number), Parties::none, sides.inside_end[number]});
    }
    return parties;
}

}  // namespace tracequeue
