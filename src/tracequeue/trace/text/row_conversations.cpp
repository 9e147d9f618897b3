#include "tracequeue/trace/text/row_conversations.hpp"

#include <algorithm>
#include <cctype>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <arpa/inet.h>
#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/headers.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {
namespace {

using HostBytes = decltype(SocketAddress::host);

/// AF_INET, AF_INET6, or 0 for a name. A port may follow, or a tunnel's inner address.
int parse_host(std::string_view cell, HostBytes& host) {
    const std::string text(
        cell.substr(0, cell.find_first_of(std::ranges::count(cell, ':') == 1 ? ":" : "/,")));
    const int family = contains(text, ':') ? AF_INET6 : AF_INET;
    return ::inet_pton(family, text.c_str(), host.data()) == 1 ? family : 0;
}

std::optional<std::uint16_t> number_in(std::string_view cell, double most) {
    // A spreadsheet may have put either mark between the thousands.
    const bool has_thousands_point = cell.size() > 4 && cell[cell.size() - 4] == '.';
    const double number = cell_number(cell, has_thousands_point ? ',' : '.').value_or(-1);
    return number >= 0 && number <= most ? std::optional(static_cast<std::uint16_t>(number)) : std::nullopt;
}

std::uint8_t protocol_in(std::string_view cell) {
    const std::string name = lowercase(cell);
    return static_cast<std::uint8_t>(name == "tcp"   ? IpPacket::tcp
                                     : name == "udp" ? IpPacket::udp
                                     : name == "icmp"
                                         ? 1
                                         : number_in(cell, 255).value_or(Conversation::any_protocol));
}

}  // namespace

std::string plain_heading(std::string_view heading) {
    std::string plain = lowercase(heading.substr(0, heading.find('(')));
    std::erase_if(plain, [](unsigned char letter) { return std::isalnum(letter) == 0; });
    return plain;
}

EndColumns::EndColumns(std::span<const std::string> headings) {
    constexpr std::array<std::string_view, 5> names{
        "source src src4 src6 s sa idorigh", "destination dest dst dst4 dst6 d da idresph",
        "sourceport sourcetransportport srcport srcpt sport sp idorigp",
        "destinationport destinationtransportport destport dstport dstpt dport dp idrespp",
        "protocol protocolidentifier proto prot pr"};
    for (std::size_t column = 0; column < headings.size(); ++column) {
        std::string name = plain_heading(headings[column]);
        for (const std::string_view filler :
             split("wscol ipv4 ipv6 address addr host eth wlan tcp udp l4 ip", ' ')) {
            name.erase(std::min(name.find(filler), name.size()), filler.size());
        }
        for (std::size_t part = 0; part < names.size(); ++part) {
            if (is_listed(name, names[part])) {
                columns_[part].push_back(column);
            }
        }
    }
}

RowEnds EndColumns::in(std::span<const std::string_view> cells) const {
    std::array<std::string_view, 5> parts;
    for (std::size_t part = 0; part < parts.size(); ++part) {
        for (const std::size_t column : columns_[part]) {
            parts[part] = cell_at(cells, column).empty() ? parts[part] : cells[column];
        }
    }
    return {{parts[0], parts[1]}, {parts[2], parts[3]}, parts[4]};
}

struct RowConversations::Index {
    using End = std::pair<HostBytes, std::uint16_t>;

    absl::flat_hash_map<std::tuple<End, End, std::uint8_t, bool>, std::uint32_t> numbers;
    absl::flat_hash_map<std::string, std::uint32_t> names;

    /// From the ranges that are set aside for benchmarks: 198.18.0.0/15 and 2001:2::/48.
    HostBytes address_for(std::string_view name, bool is_v6) {
        const std::uint32_t number =
            names.try_emplace(std::string(name), static_cast<std::uint32_t>(names.size() + 1)).first->second;
        HostBytes host{};
        boost::endian::store_big_u32(host.data(), is_v6 ? 0x2001'0002 : 0xc612'0000 + number % 0x2'0000);
        boost::endian::store_big_u32(&host[12], is_v6 ? number : 0);
        return host;
    }
};

RowConversations::RowConversations() : index_(std::make_unique<Index>()) {}
RowConversations::~RowConversations() = default;

ConversationTag RowConversations::tag_of(const RowEnds& ends) {
    if (ends.hosts[0].empty() || ends.hosts[1].empty()) {
        return {};
    }
    std::array<Index::End, 2> both{};
    const std::array families{parse_host(ends.hosts[0], both[0].first),
                              parse_host(ends.hosts[1], both[1].first)};
    const std::array ports{number_in(ends.ports[0], UINT16_MAX), number_in(ends.ports[1], UINT16_MAX)};
    const bool is_v6 = families[0] == AF_INET6 || families[1] == AF_INET6;
    const bool has_ports = ports[0] && ports[1];
    for (const std::size_t end : {0U, 1U}) {
        if (families[end] != (is_v6 ? AF_INET6 : AF_INET)) {
            both[end].first = index_->address_for(ends.hosts[end], is_v6);
        }
        both[end].second = has_ports ? ports[end].value_or(0) : std::uint16_t{0};
    }
    const std::uint32_t sender = both[1] < both[0] ? 1 : 0;
    const auto& [first, second] = std::minmax(both[0], both[1]);
    const std::uint8_t protocol = protocol_in(ends.protocol);
    const auto [known, is_new] = index_->numbers.try_emplace(
        {first, second, protocol, is_v6}, static_cast<std::uint32_t>(conversations_.size()));
    if (is_new) {
        conversations_.push_back(
            {{{{first.first, first.second}, {second.first, second.second}}}, protocol, is_v6, has_ports});
        conversations_.back().sockets = known->second;
        sends_.emplace_back();
    }
    sends_[known->second][sender] = true;
    return {known->second & 0x7fff'ffffU, sender & 1U};
}

Conversations RowConversations::finish(Reading& reading) {
    std::array<absl::flat_hash_set<HostBytes>, 2> senders_and_receivers;
    for (std::size_t number = 1; number < conversations_.size(); ++number) {
        const std::array<SocketAddress, 2>& ends = conversations_[number].ends;
        for (const std::size_t end : {0U, 1U}) {
            if (sends_[number][end] && (ends[0].host != ends[1].host || sends_[number][1 - end])) {
                senders_and_receivers[0].insert(ends[end].host);
                senders_and_receivers[1].insert(ends[1 - end].host);
            }
        }
    }
    if (std::ranges::none_of(senders_and_receivers[0], [&](const HostBytes& host) {
            return senders_and_receivers[1].contains(host);
        })) {
        return {};
    }
    if (!index_->names.empty()) {
        reading.read_as(fmt::format("made up an address for {}", count_of(index_->names.size(), "host")));
    }
    return std::move(conversations_);
}

}  // namespace tracequeue
