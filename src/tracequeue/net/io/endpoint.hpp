#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <netinet/in.h>

#include "tracequeue/net/io/bytes.hpp"

namespace tracequeue {

/// An IPv4 or IPv6 address with a UDP port.
struct Endpoint {
    sockaddr_in6 storage{};  ///< Holds a sockaddr_in just as well.

    static Endpoint ipv4(std::uint32_t host, std::uint16_t port);

    [[nodiscard]] const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&storage); }
    [[nodiscard]] bool is_ipv6() const { return storage.sin6_family == AF_INET6; }
    [[nodiscard]] socklen_t length() const { return is_ipv6() ? sizeof(sockaddr_in6) : sizeof(sockaddr_in); }
    [[nodiscard]] std::uint16_t port() const;
    [[nodiscard]] ByteView host_bytes() const;
    [[nodiscard]] bool is_wildcard() const;
    [[nodiscard]] bool is_loopback() const;
    [[nodiscard]] bool same_host(const Endpoint& other) const;

    /// The bytes of the IP and UDP headers on the wire.
    [[nodiscard]] std::uint32_t header_bytes() const;

    /// As "127.0.0.1:9000" or "[::1]:9000".
    [[nodiscard]] std::string text() const;

    bool operator==(const Endpoint& other) const;
};

inline constexpr std::uint32_t ethernet_header_bytes = 14;
inline constexpr std::uint32_t udp_header_bytes = 8;
inline constexpr std::size_t largest_datagram_bytes = 1U << 16U;

// Both read "HOST:PORT" or "HOST:FIRST-LAST", give one endpoint a port, and throw ValueError.
std::vector<Endpoint> parse_destinations(std::string_view text);

/// Without a host, as in ":9000", it means every address of both families. Port 0 takes any free one.
std::vector<Endpoint> parse_listeners(std::string_view text);

/// These two take no range of ports.
Endpoint parse_destination(std::string_view text);
Endpoint parse_listener(std::string_view text);

std::vector<std::string> texts_of(const std::vector<Endpoint>& endpoints);

}  // namespace tracequeue
