#include "tracequeue/application/capture/find_parties.hpp"

#include <absl/container/flat_hash_map.h>
#include <fmt/core.h>

namespace tracequeue {
namespace {

/// Sums conversations by a key, and ranks the sums.
template <typename Key>
class Ranking {
public:
    explicit Ranking(std::size_t conversations) : sum_of_(conversations, UINT32_MAX) {}

    /// Returns the sum that it has joined.
    std::uint32_t add(std::uint32_t conversation, Key key, std::uint64_t bytes) {
        const auto [known, is_new] =
            positions_.try_emplace(std::move(key), static_cast<std::uint32_t>(sums_.size()));
        if (is_new) {
            sums_.push_back({0, conversation});
        }
        add_to(known->second, conversation, bytes);
        return known->second;
    }

    void add_to(std::uint32_t sum, std::uint32_t conversation, std::uint64_t bytes) {
        sums_[sum_of_[conversation] = sum].bytes += bytes;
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
        return sum_of_[conversation] == UINT32_MAX ? rank_of_other_ : ranks_[sum_of_[conversation]];
    }

private:
    struct Sum {
        std::uint64_t bytes;
        std::uint32_t conversation;
    };

    absl::flat_hash_map<Key, std::uint32_t> positions_;
    std::vector<Sum> sums_;
    std::vector<std::uint32_t> sum_of_;
    std::vector<std::uint8_t> ranks_;
    std::uint8_t rank_of_other_ = 0;
};

/// From TLS or DNS, or "".
std::string name_of_service(const CaptureLog& log, const Conversation& one, const Sides& sides,
                            std::uint32_t number) {
    const std::string* named = log.server_name_of(number);
    return named != nullptr ? *named : log.name_of_end(one, sides.inside_end[number] == 0 ? 1 : 0);
}

unsigned port_of_service(const CaptureLog& log, const Conversation& one, std::uint32_t number) {
    const std::optional<std::uint8_t> client = log.facts[number].client;
    return client ? one.ends[1U - *client].port : std::min(one.ends[0].port, one.ends[1].port);
}

}  // namespace

std::string service_of(const CaptureLog& log, const Conversations& conversations, const Sides& sides,
                       std::uint32_t number) {
    const Conversation& one = conversations[number];
    if (std::string name = name_of_service(log, one, sides, number); !name.empty()) {
        return name;
    }
    return one.has_ports ? fmt::format("{} {}", protocol_of(one), port_of_service(log, one, number))
                         : protocol_of(one);
}

Parties find_parties(const CaptureLog& log, const Conversations& conversations, const Sides& sides) {
    const auto count = static_cast<std::uint32_t>(conversations.size());
    Ranking<std::uint32_t> hosts(count);
    Ranking<std::string> services(count);
    absl::flat_hash_map<std::uint32_t, std::uint32_t> by_port;  // So that each is written out only once.
    for (std::uint32_t number = 1; number < count; ++number) {
        const Conversation& one = conversations[number];
        const std::uint64_t bytes = log.facts[number].kept_bytes[0] + log.facts[number].kept_bytes[1];
        if (bytes == 0 || sides.inside_end[number] == Sides::does_not_cross) {
            continue;
        }
        if (!one.is_many[sides.inside_end[number]]) {
            hosts.add(number, sides.hosts[number][sides.inside_end[number]], bytes);
        }
        if (std::string name = name_of_service(log, one, sides, number); !name.empty()) {
            services.add(number, std::move(name), bytes);
        } else if (const auto [known, is_new] = by_port.try_emplace(
                       port_of_service(log, one, number) << 9U | (one.has_ports ? 256U : 0U) | one.protocol);
                   is_new) {
            known->second = services.add(number, service_of(log, conversations, sides, number), bytes);
        } else {
            services.add_to(known->second, number, bytes);
        }
    }
    Parties parties;
    for (const std::uint32_t number : hosts.finish()) {
        const Conversation& one = conversations[number];
        const std::size_t end = sides.inside_end[number];
        parties.hosts.push_back({address_of(one, end), log.name_of_end(one, end)});
    }
    for (const std::uint32_t number : services.finish()) {
        parties.services.push_back(service_of(log, conversations, sides, number));
    }
    parties.hosts.push_back({std::string(Parties::other), ""});
    parties.services.emplace_back(Parties::other);
    parties.of.reserve(count);
    for (std::uint32_t number = 0; number < count; ++number) {
        parties.of.push_back(
            {hosts.rank_of(number), services.rank_of(number), Parties::none, sides.inside_end[number]});
    }
    return parties;
}

}  // namespace tracequeue
