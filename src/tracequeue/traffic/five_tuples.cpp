#include "tracequeue/traffic/five_tuples.hpp"

#include <algorithm>
#include <array>
#include <unordered_map>

#include <arpa/inet.h>
#include <fmt/core.h>

namespace tracequeue {
namespace {

constexpr std::size_t port_bytes = 4;

/// The protocol, both addresses, and both ports if there are any. It is empty for what is not IP. As in
/// Linux, fragments have no ports, so that those of one datagram stay together.
std::string five_tuple_key(Frame ip) {
    const bool is_v4 = !ip.empty() && ip[0] >> 4U == 4;
    if (ip.size() < (is_v4 ? 20U : 40U)) {
        return {};
    }
    unsigned protocol = ip[is_v4 ? 9 : 6];
    std::size_t at = is_v4 ? 4 * (ip[0] & 15U) : 40;
    // IPv6's hop-by-hop options, routing, and destination options.
    while (!is_v4 && (protocol == 0 || protocol == 43 || protocol == 60) && at + 2 <= ip.size()) {
        protocol = ip[at];
        at += 8 * (ip[at + 1] + std::size_t{1});
    }
    const Frame addresses = is_v4 ? ip.subspan(12, 8) : ip.subspan(8, 32);
    std::string key(1, static_cast<char>(protocol));
    key.append(addresses.begin(), addresses.end());
    const bool is_fragment = is_v4 && ((ip[6] & 0x3fU) != 0 || ip[7] != 0);
    // TCP, UDP, DCCP, SCTP and UDP-Lite.
    const bool has_ports =
        protocol == 6 || protocol == 17 || protocol == 33 || protocol == 132 || protocol == 136;
    if (has_ports && !is_fragment && at + port_bytes <= ip.size()) {
        const Frame ports = ip.subspan(at, port_bytes);
        key.append(ports.begin(), ports.end());
    }
    return key;
}

std::string five_tuple_name(const std::string& key) {
    if (key.empty()) {
        return "not IP";
    }
    const auto byte = [&](std::size_t at) { return unsigned{static_cast<unsigned char>(key[at])}; };
    const std::size_t address_bytes = key.size() > 32 ? 16 : 4;
    const auto end = [&](std::size_t side) {
        std::array<char, INET6_ADDRSTRLEN> text{};
        inet_ntop(address_bytes == 4 ? AF_INET : AF_INET6, &key[1 + side * address_bytes], text.data(),
                  text.size());
        const std::size_t port = 1 + 2 * address_bytes + 2 * side;
        const std::string host = address_bytes == 4 ? text.data() : fmt::format("[{}]", text.data());
        return port < key.size() ? fmt::format("{}:{}", host, byte(port) << 8U | byte(port + 1)) : host;
    };
    const std::string protocol = byte(0) == 6    ? "tcp"
                                 : byte(0) == 17 ? "udp"
                                                 : fmt::format("protocol {}", byte(0));
    return fmt::format("{} {} > {}", protocol, end(0), end(1));
}

struct SeenPacket {
    Time time;
    std::uint32_t size;
    std::uint32_t flow;
};

}  // namespace

std::string five_tuple_name_of(Frame ip) {
    return five_tuple_name(five_tuple_key(ip));
}

FiveTuples five_tuples_of(const Trace& trace, const std::function<void(const PacketObserver&)>& read) {
    std::unordered_map<std::string, std::uint32_t> numbers;
    std::vector<const std::string*> keys;
    std::vector<SeenPacket> seen;
    read([&](const ObservedPacket& packet) {
        if (packet.kept) {
            const auto [entry, is_new] =
                numbers.try_emplace(five_tuple_key(packet.ip), static_cast<std::uint32_t>(keys.size()));
            if (is_new) {
                keys.push_back(&entry->first);
            }
            seen.push_back({packet.time - trace.origin(), packet.size, entry->second});
        }
    });
    std::ranges::stable_sort(seen, {}, &SeenPacket::time);

    // The trace may have only some of these packets, or pieces of them, so each is found by its time and
    // size.
    constexpr std::uint32_t unused = ~0U;
    std::vector<std::uint32_t> renumbered(keys.size(), unused);
    FiveTuples flows;
    auto next = seen.begin();
    for (std::size_t i = 0; i < trace.packets() && !seen.empty(); ++i) {
        const Time time = trace.times()[i];
        next = std::find_if(next, seen.end(), [&](const SeenPacket& one) { return one.time >= time; });
        const auto match = std::find_if(next, seen.end(), [&](const SeenPacket& one) {
            return one.time > time || one.size >= trace.sizes()[i];
        });
        const bool is_found = match != seen.end() && match->time == time;
        const std::uint32_t flow = (is_found || match == seen.begin() ? match : match - 1)->flow;
        if (is_found) {
            match->size -= trace.sizes()[i];
            next = match + (match->size == 0 ? 1 : 0);
        }
        if (renumbered[flow] == unused) {
            renumbered[flow] = flows.count();
            flows.names.push_back(five_tuple_name(*keys[flow]));
        }
        flows.of_packet.push_back(renumbered[flow]);
    }
    return flows;
}

}  // namespace tracequeue
