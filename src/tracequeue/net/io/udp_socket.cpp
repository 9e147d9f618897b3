#include "tracequeue/net/io/udp_socket.hpp"

#include <array>
#include <charconv>
#include <cstring>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <fmt/core.h>
#include <linux/sock_diag.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

namespace ip = boost::asio::ip;
using ip::udp;

constexpr int wanted_buffer_bytes = 32 << 20;
constexpr unsigned most_ports = 256;

boost::asio::io_context& context() {
    static boost::asio::io_context shared;
    return shared;
}

udp::endpoint to_asio(const Endpoint& endpoint) {
    udp::endpoint converted;
    std::memcpy(converted.data(), &endpoint.storage, endpoint.length());
    return converted;
}

Endpoint from_asio(const udp::endpoint& endpoint) {
    Endpoint converted;
    std::memcpy(&converted.storage, endpoint.data(), endpoint.size());
    return converted;
}

/// An IPv4 peer of a socket that takes both families looks like ::ffff:127.0.0.1.
ip::address unmapped(const ip::address& address) {
    return address.is_v6() && address.to_v6().is_v4_mapped()
               ? ip::address(ip::make_address_v4(ip::v4_mapped, address.to_v6()))
               : address;
}

bool set_option(int descriptor, int level, int name, int value) {
    return ::setsockopt(descriptor, level, name, &value, sizeof value) == 0;
}

std::uint32_t get_option(int descriptor, int level, int name) {
    int value = 0;
    socklen_t length = sizeof value;
    if (::getsockopt(descriptor, level, name, &value, &length) != 0) {
        throw std::system_error(errno, std::generic_category(), "cannot read a socket's option");
    }
    return static_cast<std::uint32_t>(value);
}

std::uint16_t parse_port(std::string_view text) {
    std::uint16_t port = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), port);
    if (error != std::errc{} || end != text.data() + text.size()) {
        throw ValueError(
            fmt::format("{} is not a port; write a number up to 65535, as in 9000", quote(text)));
    }
    return port;
}

ip::address every_address() {
    boost::system::error_code no_ipv6;
    udp::socket(context()).open(udp::v6(), no_ipv6);
    return no_ipv6 ? ip::address(ip::address_v4::any()) : ip::address(ip::address_v6::any());
}

ip::address resolve(std::string_view host) {
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
    } else if (host.find(':') != std::string_view::npos) {
        throw ValueError("an IPv6 address needs brackets and a port, as in [::1]:9000");
    }
    boost::system::error_code error;
    if (const ip::address literal = ip::make_address(std::string(host), error); !error) {
        return unmapped(literal);
    }
    const auto found = udp::resolver(context()).resolve(std::string(host), "", udp::resolver::flags{}, error);
    if (error || found.empty()) {
        throw ValueError(fmt::format("cannot find the host {} ({}); check the name, or give its address",
                                     quote(host), error.message()));
    }
    // Both ends must choose alike for a name with two families, and UDP cannot try one and then the other.
    for (const auto& entry : found) {
        if (entry.endpoint().address().is_v4()) {
            return entry.endpoint().address();
        }
    }
    return found.begin()->endpoint().address();
}

}  // namespace

std::uint16_t Endpoint::port() const {
    return to_asio(*this).port();
}

bool Endpoint::is_wildcard() const {
    return to_asio(*this).address().is_unspecified();
}

bool Endpoint::is_loopback() const {
    return unmapped(to_asio(*this).address()).is_loopback();
}

bool Endpoint::same_host(const Endpoint& other) const {
    return unmapped(to_asio(*this).address()) == unmapped(to_asio(other).address());
}

std::uint32_t Endpoint::header_bytes() const {
    return unmapped(to_asio(*this).address()).is_v6() ? 48 : 28;
}

std::string Endpoint::text() const {
    const ip::address host = unmapped(to_asio(*this).address());
    return host.is_v6() ? fmt::format("[{}]:{}", host.to_string(), port())
                        : fmt::format("{}:{}", host.to_string(), port());
}

bool Endpoint::operator==(const Endpoint& other) const {
    return to_asio(*this) == to_asio(other);
}

std::vector<Endpoint> parse_listeners(std::string_view text) {
    const std::size_t colon = text.rfind(':');
    if (colon == std::string_view::npos || text.ends_with(']')) {
        throw ValueError(
            fmt::format("{} is not HOST:PORT; write it as 127.0.0.1:9000 or [::1]:9000", quote(text)));
    }
    const std::string_view ports = text.substr(colon + 1);
    const std::size_t dash = ports.find('-');
    const unsigned first = parse_port(ports.substr(0, dash));
    const unsigned last = dash == std::string_view::npos ? first : parse_port(ports.substr(dash + 1));
    if (last < first || last - first >= most_ports || (first == 0 && last > 0)) {
        throw ValueError(fmt::format("{} is not a range of up to {} ports; write it as 9000-9003",
                                     quote(ports), most_ports));
    }
    const ip::address host = colon == 0 ? every_address() : resolve(text.substr(0, colon));
    std::vector<Endpoint> endpoints;
    for (unsigned port = first; port <= last; ++port) {
        endpoints.push_back(from_asio({host, static_cast<std::uint16_t>(port)}));
    }
    return endpoints;
}

std::vector<Endpoint> parse_destinations(std::string_view text) {
    std::vector<Endpoint> endpoints = parse_listeners(text);
    if (endpoints.front().is_wildcard() || endpoints.front().port() == 0) {
        throw ValueError(
            fmt::format("{} is no destination; name a host and a port, as in 127.0.0.1:9000", quote(text)));
    }
    return endpoints;
}

struct UdpSocket::Handle {
    udp::socket socket{context()};

    void bind(const udp::endpoint& local) {
        boost::system::error_code error;
        socket.bind(local, error);
        if (error) {
            throw InputError(fmt::format("cannot use {}: {}; choose a free port and an address of this host",
                                         from_asio(local).text(), error.message()));
        }
    }
};

UdpSocket::UdpSocket(bool ipv6) : handle_(std::make_unique<Handle>()), ipv6_(ipv6) {
    handle_->socket.open(ipv6 ? udp::v6() : udp::v4());
    handle_->socket.non_blocking(true);
    descriptor_ = handle_->socket.native_handle();
    // Only root may exceed the system's limit; anybody else gets as much as that allows.
    for (const auto& [forced, limited] :
         {std::pair{SO_RCVBUFFORCE, SO_RCVBUF}, {SO_SNDBUFFORCE, SO_SNDBUF}}) {
        if (!set_option(descriptor_, SOL_SOCKET, forced, wanted_buffer_bytes)) {
            set_option(descriptor_, SOL_SOCKET, limited, wanted_buffer_bytes);
        }
    }
    set_option(descriptor_, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(descriptor_, SOL_SOCKET, SO_RXQ_OVFL, 1);
    set_option(descriptor_, IPPROTO_IP, IP_RECVTOS, 1);
    if (ipv6) {
        set_option(descriptor_, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        set_option(descriptor_, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
    }
}

UdpSocket::UdpSocket(UdpSocket&&) noexcept = default;
UdpSocket& UdpSocket::operator=(UdpSocket&&) noexcept = default;
UdpSocket::~UdpSocket() = default;

UdpSocket UdpSocket::bound_to(const Endpoint& local) {
    UdpSocket made(local.is_ipv6());
    made.handle_->bind(to_asio(local));
    return made;
}

UdpSocket UdpSocket::connected_to(const Endpoint& remote, std::uint16_t local_port) {
    UdpSocket made(remote.is_ipv6());
    if (local_port != 0) {
        made.handle_->bind({to_asio(remote).protocol(), local_port});
    }
    boost::system::error_code error;
    made.handle_->socket.connect(to_asio(remote), error);
    if (error) {
        throw InputError(fmt::format("cannot send to {}: {}; check the address and this host's routes",
                                     remote.text(), error.message()));
    }
    return made;
}

Endpoint UdpSocket::local() const {
    return from_asio(handle_->socket.local_endpoint());
}

void UdpSocket::set_traffic_class(std::uint8_t traffic_class) {
    if (std::exchange(traffic_class_, traffic_class) != traffic_class) {
        set_option(descriptor_, IPPROTO_IP, IP_TOS, traffic_class);
        if (ipv6_) {
            set_option(descriptor_, IPPROTO_IPV6, IPV6_TCLASS, traffic_class);
        }
    }
}

void UdpSocket::forbid_fragments() {
    if (!(ipv6_ ? set_option(descriptor_, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO)
                : set_option(descriptor_, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO))) {
        throw std::system_error(errno, std::generic_category(), "cannot turn fragmentation off");
    }
}

std::uint32_t UdpSocket::path_mtu() const {
    return ipv6_ ? get_option(descriptor_, IPPROTO_IPV6, IPV6_MTU)
                 : get_option(descriptor_, IPPROTO_IP, IP_MTU);
}

std::uint32_t UdpSocket::drops() const {
    std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
    socklen_t length = sizeof memory;
    ::getsockopt(descriptor_, SOL_SOCKET, SO_MEMINFO, memory.data(), &length);
    return memory[SK_MEMINFO_DROPS];
}

std::uint32_t UdpSocket::receive_buffer_bytes() const {
    return get_option(descriptor_, SOL_SOCKET, SO_RCVBUF);
}

}  // namespace tracequeue
