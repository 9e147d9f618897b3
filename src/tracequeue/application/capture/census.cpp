#include "tracequeue/application/capture/census.hpp"

#include <numeric>

namespace tracequeue {
namespace {

void count_in(Census::Entry& entry, const ConversationFacts& facts, std::size_t inside_end) {
    for (const std::size_t end : {0U, 1U}) {
        entry.packets[end == inside_end ? 1 : 0] += facts.kept_packets[end];
        entry.bytes[end == inside_end ? 1 : 0] += facts.kept_bytes[end];
    }
}

void rank(std::vector<Census::Entry>& entries) {
    std::erase_if(entries,
                  [](const Census::Entry& entry) { return entry.packets[0] + entry.packets[1] == 0; });
    std::ranges::stable_sort(entries, std::greater{}, [](const Census::Entry& entry) {
        return std::pair(entry.label != Parties::other, entry.bytes[0] + entry.bytes[1]);
    });
}

std::vector<Census::Entry> largest_conversations(const CaptureLog& log, const Conversations& conversations,
                                                 const Sides& sides) {
    std::vector<std::uint32_t> order(conversations.size());
    std::iota(order.begin(), order.end(), 0U);
    const std::size_t listed = std::min(order.size() - 1, Parties::most_listed);
    std::ranges::partial_sort(
        order, order.begin() + static_cast<std::ptrdiff_t>(listed), std::greater{},
        [&](std::uint32_t number) {
            return std::tuple(number > 0, log.facts[number].kept_bytes[0] + log.facts[number].kept_bytes[1],
                              ~number);
        });
    std::vector<Census::Entry> entries(listed + 1, {std::string(Parties::other), ""});
    for (std::size_t place = 0; place < order.size(); ++place) {
        const std::uint32_t number = order[place];
        const std::uint32_t inside = sides.inside_end[number] % 2;
        if (place < listed) {
            entries[place] = {name_of({number & 0x7fff'ffffU, inside & 1U}, conversations),
                              service_of(log, conversations, sides, number)};
            entries[place].summed = log.summed_in(conversations[number], number);
        }
        count_in(entries[std::min(place, listed)], log.facts[number], inside);
    }
    return entries;
}

}  // namespace

Census census_of(const CaptureLog& log, const Conversations& conversations, const Sides& sides) {
    const Parties parties = find_parties(log, conversations, sides);
    Census census{{}, {}, largest_conversations(log, conversations, sides)};
    for (const Parties::Host& host : parties.hosts) {
        census.hosts.push_back({host.address, host.name});
    }
    for (const std::string& service : parties.services) {
        census.services.push_back({service, ""});
    }
    std::vector<std::uint8_t> listed_as(sides.host_count, Parties::none);
    for (std::size_t number = 0; number < conversations.size(); ++number) {
        const Parties::OfConversation own = parties.of[number];
        count_in(census.hosts[own.host], log.facts[number], own.inside_end % 2);
        count_in(census.services[own.service], log.facts[number], own.inside_end % 2);
        if (own.host + 1U < census.hosts.size()) {
            listed_as[sides.hosts[number][own.inside_end]] = own.host;
        }
    }
    for (std::size_t number = 1; number < conversations.size(); ++number) {
        for (const std::size_t end : {0U, 1U}) {
            if (const std::uint8_t host = listed_as[sides.hosts[number][end]];
                host != Parties::none && host != parties.of[number].host) {
                count_in(census.hosts[host], log.facts[number], end);
            }
        }
    }
    std::ranges::for_each(std::array{&census.hosts, &census.services, &census.conversations},
                          [](auto* list) { rank(*list); });
    return census;
}

}  // namespace tracequeue
