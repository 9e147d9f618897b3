#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <netinet/in.h>

namespace tracequeue {

/// An IPv4 or IPv6 address with a UDP port.
struct Endpoint {
    sockaddr_in6 storage{};  ///< Holds a sockaddr_in just as well.

    [[nodiscard]] const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&storage); }
    [[nodiscard]] bool is_ipv6() const { return storage.sin6_family == AF_INET6; }
    [[nodiscard]] socklen_t length() const { return is_ipv6() ? sizeof(sockaddr_in6) : sizeof(sockaddr_in); }
    [[nodiscard]] std::uint16_t port() const;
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

// Both read "HOST:PORT" or "HOST:FIRST-LAST", give one endpoint a port, and throw ValueError.
std::vector<Endpoint> parse_destinations(std::string_view text);

/// Without a host, as in ":9000", it means every address of both families. Port 0 takes any free one.
std::vector<Endpoint> parse_listeners(std::string_view text);

/// A non-blocking UDP socket with large buffers, which tells each datagram's arrival time and DSCP.
class UdpSocket {
public:
    // Both throw an InputError if the address cannot be used.
    static UdpSocket bound_to(const Endpoint& local);
    static UdpSocket connected_to(const Endpoint& remote, std::uint16_t local_port = 0);

    UdpSocket(UdpSocket&&) noexcept;
    UdpSocket& operator=(UdpSocket&&) noexcept;
    ~UdpSocket();

    [[nodiscard]] int descriptor() const { return descriptor_; }
    [[nodiscard]] Endpoint local() const;

    /// The whole byte, DSCP and ECN, for what is sent from now on.
    void set_traffic_class(std::uint8_t traffic_class);

    /// Makes a datagram above the path's MTU fail instead of being fragmented, here or on the way.
    void forbid_fragments();

    /// What the kernel knows of a connected socket's path.
    [[nodiscard]] std::uint32_t path_mtu() const;

    /// Datagrams that found the receive buffer full. The count wraps.
    [[nodiscard]] std::uint32_t drops() const;

    [[nodiscard]] std::uint32_t receive_buffer_bytes() const;

private:
    struct Handle;

    explicit UdpSocket(bool ipv6);

    std::unique_ptr<Handle> handle_;
    int descriptor_;
    bool ipv6_;
    std::uint8_t traffic_class_ = 0;
};

}  // namespace tracequeue
