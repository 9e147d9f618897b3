#include "tracequeue/net/io/endpoint.hpp"

#include <charconv>
#include <cstring>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

namespace ip = boost::asio::ip;
using ip::udp;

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

Endpoint only_one(const std::vector<Endpoint>& endpoints) {
    if (endpoints.size() != 1) {
        throw ValueError("give one port, not a range");
    }
    return endpoints.front();
}

}  // namespace

Endpoint Endpoint::ipv4(std::uint32_t host, std::uint16_t port) {
    return from_asio({ip::address_v4(host), port});
}

ByteView Endpoint::host_bytes() const {
    return is_ipv6() ? bytes_of_structure(storage.sin6_addr)
                     : bytes_of_structure(storage).subspan(offsetof(sockaddr_in, sin_addr), sizeof(in_addr));
}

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

Endpoint parse_destination(std::string_view text) {
    return only_one(parse_destinations(text));
}

Endpoint parse_listener(std::string_view text) {
    return only_one(parse_listeners(text));
}

std::vector<std::string> texts_of(const std::vector<Endpoint>& endpoints) {
    std::vector<std::string> texts;
    std::ranges::transform(endpoints, std::back_inserter(texts), &Endpoint::text);
    return texts;
}

}  // namespace tracequeue
