#include "tracequeue/application/capture/sides.hpp"

#include <numeric>

#include <absl/container/flat_hash_map.h>
#include <arpa/inet.h>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

bool is_in_any(std::span<const Subnet> subnets, const Conversation& conversation, std::size_t end) {
    return std::ranges::any_of(
        subnets, [&](const Subnet& one) { return one.holds(conversation.ends[end], conversation.is_v6); });
}

bool is_private(const Conversation& conversation, std::size_t end) {
    static const std::array subnets{Subnet::parse("10.0.0.0/8"),     Subnet::parse("172.16.0.0/12"),
                                    Subnet::parse("192.168.0.0/16"), Subnet::parse("100.64.0.0/10"),
                                    Subnet::parse("169.254.0.0/16"), Subnet::parse("fc00::/7"),
                                    Subnet::parse("fe80::/10")};
    return is_in_any(subnets, conversation, end);
}

/// A group's address, or that of a host which has none yet.
bool is_no_host(const Conversation& conversation, std::size_t end) {
    static const std::array subnets{Subnet::parse("224.0.0.0/3"), Subnet::parse("ff00::/8"),
                                    Subnet::parse("0.0.0.0"), Subnet::parse("::")};
    return is_in_any(subnets, conversation, end);
}

/// Sets of addresses, within which it is known who is on whose side. What is known is never overruled.
class Camps {
public:
    struct Place {
        std::uint32_t camp;
        bool is_across;  ///< From the address that names the camp.
    };

    std::uint32_t add() {
        links_.push_back({static_cast<std::uint32_t>(links_.size()), false});
        return links_.back().camp;
    }

    [[nodiscard]] std::size_t size() const { return links_.size(); }

    Place place_of(std::uint32_t node) {
        bool is_across = false;
        for (; links_[node].camp != node; node = links_[node].camp) {
            const Place above = links_[links_[node].camp];
            links_[node] = {above.camp, links_[node].is_across != above.is_across};
            is_across = is_across != links_[node].is_across;
        }
        return {node, is_across};
    }

    void join(std::uint32_t one, std::uint32_t other, bool are_across) {
        const Place first = place_of(one);
        if (const Place second = place_of(other); first.camp != second.camp) {
            links_[second.camp] = {first.camp, are_across != (first.is_across != second.is_across)};
        }
    }

private:
    std::vector<Place> links_;
};

/// What speaks for one side's being the inside, the weightiest first. Each is below 0 if it speaks against.
using InsideVotes = std::array<std::int64_t, 4>;
constexpr std::array<std::string_view, 4> inside_rules{
    "the side that opens most connections", "the side with the clients' ports",
    "the side with private addresses", "the side that receives more bytes"};

struct HostKind {
    bool is_private;
    bool is_no_host;
};

/// The hosts of a capture, by their numbers.
struct NumberedHosts {
    [[nodiscard]] std::array<HostKind, 2> kinds_in(const Sides& sides, std::uint32_t conversation) const {
        return {kinds[sides.hosts[conversation][0]], kinds[sides.hosts[conversation][1]]};
    }

    std::vector<HostKind> kinds;
    Camps camps;
};

/// For end 0.
InsideVotes votes_of(const Conversation& conversation, const ConversationFacts& facts,
                     std::array<HostKind, 2> kinds) {
    const std::int64_t weight = std::max(conversation.summed, 1U);
    const std::int64_t as_client = !facts.client ? 0 : *facts.client == 0 ? weight : -weight;
    return {facts.shows_opening ? as_client : 0, as_client,
            (kinds[0].is_private ? weight : 0) - (kinds[1].is_private ? weight : 0),
            static_cast<std::int64_t>(facts.kept_bytes[1]) - static_cast<std::int64_t>(facts.kept_bytes[0])};
}

NumberedHosts number_hosts(const Conversations& conversations, Sides& sides) {
    // The last byte tells IPv4, IPv6 and the many hosts of a flood apart.
    absl::flat_hash_map<std::array<unsigned char, 17>, std::uint32_t> numbers;
    NumberedHosts numbered;
    sides.hosts.reserve(conversations.size());
    for (const Conversation& conversation : conversations) {
        std::array<std::uint32_t, 2>& hosts = sides.hosts.emplace_back();
        for (const std::size_t end : {0U, 1U}) {
            std::array<unsigned char, 17> key{};
            std::ranges::copy(conversation.ends[end].host, key.begin());
            key.back() = conversation.is_many[end] ? 2 : conversation.is_v6 ? 1 : 0;
            const auto [known, is_new] = numbers.try_emplace(key);
            if (is_new) {
                known->second = numbered.camps.add();
                numbered.kinds.push_back({is_private(conversation, end),
                                          is_no_host(conversation, end) && !conversation.is_many[end]});
            }
            hosts[end] = known->second;
        }
    }
    sides.host_count = numbered.kinds.size();
    return numbered;
}

/// Private hosts that talk to public ones are on one side. Then hosts that talk are across from each other,
/// the busiest first. Last, the hosts behind one link-layer address are on one side.
void form_camps(const CaptureLog& log, const Sides& sides, NumberedHosts& hosts) {
    Camps& camps = hosts.camps;
    std::vector<std::pair<std::uint64_t, std::uint32_t>> order;
    order.reserve(log.facts.size());
    const std::uint32_t private_side = camps.add();
    for (std::uint32_t number = 1; number < log.facts.size(); ++number) {
        const auto [one, other] = hosts.kinds_in(sides, number);
        if (one.is_no_host || other.is_no_host) {
            continue;
        }
        if (one.is_private != other.is_private) {
            camps.join(private_side, sides.hosts[number][0], !one.is_private);
            camps.join(private_side, sides.hosts[number][1], !other.is_private);
        }
        order.emplace_back(~log.facts[number].bytes, number);
    }
    // Most often that has left nothing to join, and so nothing to sort.
    const std::uint32_t camp = camps.place_of(private_side).camp;
    if (std::ranges::all_of(order, [&](const auto& one) {
            const auto [first, second] = sides.hosts[one.second];
            return camps.place_of(first).camp == camp && camps.place_of(second).camp == camp;
        })) {
        return;
    }
    std::ranges::sort(order);
    for (const auto& [rank, number] : order) {
        camps.join(sides.hosts[number][0], sides.hosts[number][1], true);
    }
    absl::flat_hash_map<ConversationFacts::Mac, std::uint32_t> first_hosts;
    for (const auto& [rank, number] : order) {
        const auto& macs = log.facts[number].macs;
        for (std::size_t end = 0; end < 2 && macs[0] != macs[1]; ++end) {
            const std::uint32_t host = sides.hosts[number][end];
            camps.join(first_hosts.try_emplace(macs[end], host).first->second, host, false);
        }
    }
}

void choose_by_evidence(const CaptureLog& log, const Conversations& conversations, NumberedHosts& hosts,
                        Sides& sides) {
    form_camps(log, sides, hosts);
    Camps& camps = hosts.camps;
    const auto own_votes = [&](std::uint32_t number) {
        return votes_of(conversations[number], log.facts[number], hosts.kinds_in(sides, number));
    };
    const auto places_of = [&](std::uint32_t number) {
        return std::array{camps.place_of(sides.hosts[number][0]), camps.place_of(sides.hosts[number][1])};
    };
    const auto crosses = [](const std::array<Camps::Place, 2>& places) {
        return places[0].camp == places[1].camp && places[0].is_across != places[1].is_across;
    };
    std::vector<InsideVotes> votes(camps.size());
    for (std::uint32_t number = 1; number < conversations.size(); ++number) {
        const InsideVotes own = own_votes(number);
        const auto places = places_of(number);
        for (std::size_t i = 0; crosses(places) && i < own.size(); ++i) {
            votes[places[0].camp][i] += places[0].is_across ? -own[i] : own[i];
        }
    }
    std::array<std::uint64_t, inside_rules.size() + 1> bytes_by_rule{};
    for (std::uint32_t number = 1; number < conversations.size(); ++number) {
        const auto places = places_of(number);
        // A group's packets go the way of their sender's others.
        const std::array<HostKind, 2> kinds = hosts.kinds_in(sides, number);
        const std::uint8_t end = kinds[0].is_no_host ? 1 : 0;
        const InsideVotes& camp = votes[places[end].camp];
        const bool has_side = crosses(places) || (camp != InsideVotes{} && (end == 1 || kinds[1].is_no_host));
        const bool is_inside =
            has_side ? (camp >= InsideVotes{}) != places[end].is_across : own_votes(number) >= InsideVotes{};
        sides.inside_end[number] = (is_inside == (end == 0 || !has_side)) ? 0 : 1;
        const auto rule =
            std::find_if(camp.begin(), camp.end() - 1, [](std::int64_t vote) { return vote != 0; });
        bytes_by_rule[has_side ? static_cast<std::size_t>(rule - camp.begin()) : inside_rules.size()] +=
            log.facts[number].bytes;
    }
    const auto rule =
        std::max_element(bytes_by_rule.begin(), bytes_by_rule.end() - 1) - bytes_by_rule.begin();
    const bool is_many_to_many =
        10 * bytes_by_rule.back() > std::reduce(bytes_by_rule.begin(), bytes_by_rule.end());
    sides.rule = is_many_to_many ? "each conversation's client where the hosts form no two sides"
                                 : inside_rules[static_cast<std::size_t>(rule)];
}

/// A filter that cuts conversations in half keeps one direction. So does a capture in which hardly any host
/// both sends and receives, as on a backbone.
bool has_both_directions(const CaptureLog& log, const Sides& sides) {
    std::vector<std::array<bool, 2>> sends_and_receives(sides.host_count);
    std::array<std::uint64_t, 2> whole_and_halved{};
    for (std::size_t number = 1; number < log.facts.size(); ++number) {
        const ConversationFacts& facts = log.facts[number];
        for (const std::size_t end : {0U, 1U}) {
            if (facts.kept_packets[end] > 0) {
                sends_and_receives[sides.hosts[number][end]][0] = true;
                sends_and_receives[sides.hosts[number][1 - end]][1] = true;
                whole_and_halved[facts.kept_packets[1 - end] > 0 ? 0 : 1] +=
                    facts.packets[1 - end] > 0 ? facts.kept_packets[end] : 0;
            }
        }
    }
    std::uint64_t all = 0;
    std::uint64_t of_two_way_hosts = 0;
    for (std::size_t number = 1; number < log.facts.size(); ++number) {
        const std::uint64_t packets = log.facts[number].kept_packets[0] + log.facts[number].kept_packets[1];
        const auto is_two_way = [&](std::uint32_t host) {
            return sends_and_receives[host] == std::array{true, true};
        };
        all += packets;
        of_two_way_hosts += std::ranges::any_of(sides.hosts[number], is_two_way) ? packets : 0;
    }
    return whole_and_halved[0] >= whole_and_halved[1] && 10 * of_two_way_hosts > all;
}

}  // namespace

Subnet Subnet::parse(std::string_view text) {
    const std::size_t slash = text.find('/');
    const std::string address(trim(text.substr(0, slash)));
    Subnet subnet{.is_v6 = address.find(':') != std::string::npos};
    const double most = subnet.is_v6 ? 128 : 32;
    const double bits =
        slash == std::string_view::npos ? most : to_number(trim(text.substr(slash + 1))).value_or(-1);
    if (::inet_pton(subnet.is_v6 ? AF_INET6 : AF_INET, address.c_str(), subnet.address.data()) != 1 ||
        !(bits >= 0 && bits <= most && bits == std::floor(bits))) {
        throw ValueError(
            fmt::format("{} is not a network; write it like 192.168.1.0/24 or 2001:db8::/32", quote(text)));
    }
    subnet.bits = static_cast<unsigned>(bits);
    return subnet;
}

bool Subnet::holds(const SocketAddress& end, bool end_is_v6) const {
    const std::size_t whole = bits / 8;
    return end_is_v6 == is_v6 && std::equal(address.begin(), address.begin() + whole, end.host.begin()) &&
           (bits % 8 == 0 || (address[whole] ^ end.host[whole]) >> (8 - bits % 8) == 0);
}

Sides find_sides(const CaptureLog& log, const Conversations& conversations, std::span<const Subnet> inside) {
    Sides sides;
    NumberedHosts hosts = number_hosts(conversations, sides);
    // What is not IP has the sender 0, and goes down.
    sides.inside_end.assign(conversations.size(), 1);
    sides.has_both_directions = has_both_directions(log, sides);
    if (inside.empty()) {
        choose_by_evidence(log, conversations, hosts, sides);
        return sides;
    }
    for (std::size_t number = 1; number < conversations.size(); ++number) {
        const bool holds_second = is_in_any(inside, conversations[number], 1);
        sides.inside_end[number] = is_in_any(inside, conversations[number], 0) == holds_second
                                       ? Sides::does_not_cross
                                   : holds_second ? 1
                                                  : 0;
    }
    sides.rule = "the networks that were given";
    return sides;
}

}  // namespace tracequeue
