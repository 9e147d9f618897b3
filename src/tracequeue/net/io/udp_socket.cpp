#include "tracequeue/net/io/udp_socket.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <utility>

#include <fmt/core.h>
#include <linux/filter.h>
#include <linux/net_tstamp.h>
#include <linux/sock_diag.h>

#include "tracequeue/core/error.hpp"

namespace tracequeue {
namespace {

constexpr int wanted_buffer_bytes = 32 << 20;

std::uint32_t memory_figure(int socket, std::size_t index) {
    return get_option<std::array<std::uint32_t, SK_MEMINFO_VARS>>(socket, SOL_SOCKET, SO_MEMINFO).at(index);
}

Endpoint address_of(int descriptor, int (*ask)(int, sockaddr*, socklen_t*)) {
    Endpoint endpoint;
    socklen_t length = sizeof endpoint.storage;
    checked(ask(descriptor, reinterpret_cast<sockaddr*>(&endpoint.storage), &length),
            "cannot read a socket's address");
    return endpoint;
}

/// Writes the control message that chooses a datagram's source address, and returns its length.
std::size_t choose_source(const Endpoint& from, std::span<char> room) {
    return from.is_ipv6()
               ? write_control(room, IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{from.storage.sin6_addr, 0})
               : write_control(room, IPPROTO_IP, IP_PKTINFO,
                               in_pktinfo{0, structure_in<in_addr>(from.host_bytes()), {}});
}

UdpSocket unbound_socket(bool ipv6) {
    const int socket = ::socket(ipv6 ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return {Descriptor(checked(socket, "cannot open a socket")), ipv6};
}

}  // namespace

UdpSocket::UdpSocket(Descriptor socket, bool ipv6) : socket_(std::move(socket)), ipv6_(ipv6) {
    // Only root may exceed the system's limit; anybody else gets as much as that allows.
    for (const auto& [forced, limited] :
         {std::pair{SO_RCVBUFFORCE, SO_RCVBUF}, {SO_SNDBUFFORCE, SO_SNDBUF}}) {
        if (!set_option(descriptor(), SOL_SOCKET, forced, wanted_buffer_bytes)) {
            set_option(descriptor(), SOL_SOCKET, limited, wanted_buffer_bytes);
        }
    }
    set_option(descriptor(), SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(descriptor(), SOL_SOCKET, SO_RXQ_OVFL, 1);
    set_option(descriptor(), IPPROTO_IP, IP_RECVTOS, 1);
    if (ipv6) {
        set_option(descriptor(), IPPROTO_IPV6, IPV6_V6ONLY, 0);
        set_option(descriptor(), IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
    }
}

void UdpSocket::bind(const Endpoint& local) {
    if (::bind(descriptor(), local.address(), local.length()) != 0) {
        const int error = errno;
        throw InputError(fmt::format("cannot use {}: {}; {}", local.text(),
                                     std::generic_category().message(error),
                                     error == EACCES ? "a port below 1024 needs root or CAP_NET_BIND_SERVICE"
                                                     : "choose a free port and an address of this host"));
    }
}

UdpSocket UdpSocket::bound_to(const Endpoint& local, bool ipv6_only) {
    UdpSocket made = unbound_socket(local.is_ipv6());
    if (ipv6_only && local.is_ipv6()) {
        set_option(made.descriptor(), IPPROTO_IPV6, IPV6_V6ONLY, 1);
    }
    made.bind(local);
    return made;
}

UdpSocket UdpSocket::connected_to(const Endpoint& remote, std::uint16_t local_port) {
    UdpSocket made = unbound_socket(remote.is_ipv6());
    if (local_port != 0) {
        made.bind({{remote.storage.sin6_family, htons(local_port), 0, {}, 0}});
    }
    if (::connect(made.descriptor(), remote.address(), remote.length()) != 0) {
        const std::string cause = std::generic_category().message(errno);
        throw InputError(fmt::format("cannot send to {}: {}; check the address and this host's routes",
                                     remote.text(), cause));
    }
    return made;
}

Endpoint UdpSocket::local() const {
    return address_of(descriptor(), ::getsockname);
}

Endpoint UdpSocket::peer() const {
    return address_of(descriptor(), ::getpeername);
}

int UdpSocket::send(ByteView payload, const Endpoint* to, const Endpoint* from) const {
    iovec whole{const_cast<std::uint8_t*>(payload.data()), payload.size()};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(in6_pktinfo))> room{};
    msghdr message{nullptr, 0, &whole, 1, nullptr, 0, 0};
    if (to != nullptr) {
        message.msg_name = const_cast<sockaddr*>(to->address());
        message.msg_namelen = to->length();
    }
    if (from != nullptr) {
        message.msg_control = room.data();
        message.msg_controllen = choose_source(*from, room);
    }
    const auto attempt = [&] { return ::sendmsg(descriptor(), &message, 0) < 0 ? errno : 0; };
    int error = attempt();
    for (int again = 0; again < 3 && is_worth_repeating(error); ++again) {
        error = attempt();
    }
    return error;
}

void UdpSocket::report_errors() {
    set_option(descriptor(), IPPROTO_IP, IP_RECVERR, 1);
    if (ipv6_) {
        set_option(descriptor(), IPPROTO_IPV6, IPV6_RECVERR, 1);
    }
}

void UdpSocket::report_departures(bool wanted) {
    set_option(descriptor(), SOL_SOCKET, SO_TIMESTAMPING, wanted ? SOF_TIMESTAMPING_TX_SOFTWARE : 0);
}

void UdpSocket::report_destinations() {
    set_option(descriptor(), IPPROTO_IP, IP_RECVTTL, 1);
    if (ipv6_) {
        set_option(descriptor(), IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1);
        set_option(descriptor(), IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    } else {
        set_option(descriptor(), IPPROTO_IP, IP_PKTINFO, 1);
    }
}

std::optional<UdpSocket> UdpSocket::divert_all_but(std::uint32_t first_three_bytes) {
    // The program sees the UDP payload, and returns the socket's number in the order of binding.
    std::array<sock_filter, 7> program{{{BPF_LD | BPF_W | BPF_LEN, 0, 0, 0},
                                        {BPF_JMP | BPF_JGE | BPF_K, 0, 4, 4},
                                        {BPF_LD | BPF_W | BPF_ABS, 0, 0, 0},
                                        {BPF_ALU | BPF_RSH | BPF_K, 0, 0, 8},
                                        {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, first_three_bytes},
                                        {BPF_RET | BPF_K, 0, 0, 0},
                                        {BPF_RET | BPF_K, 0, 0, 1}}};
    const sock_fprog filter{program.size(), program.data()};
    // The port is shared only after the first binding, so a port that another sink holds is still refused.
    UdpSocket second = unbound_socket(ipv6_);
    const Endpoint address = local();
    if (set_option(descriptor(), SOL_SOCKET, SO_REUSEPORT, 1) &&
        set_option(second.descriptor(), SOL_SOCKET, SO_REUSEPORT, 1) &&
        ::bind(second.descriptor(), address.address(), address.length()) == 0 &&
        ::setsockopt(descriptor(), SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &filter, sizeof filter) == 0) {
        return second;
    }
    return std::nullopt;
}

void UdpSocket::set_traffic_class(std::uint8_t traffic_class) {
    if (std::exchange(traffic_class_, traffic_class) != traffic_class) {
        set_option(descriptor(), IPPROTO_IP, IP_TOS, traffic_class);
        if (ipv6_) {
            set_option(descriptor(), IPPROTO_IPV6, IPV6_TCLASS, traffic_class);
        }
    }
}

void UdpSocket::forbid_fragments() {
    if (!(ipv6_ ? set_option(descriptor(), IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO)
                : set_option(descriptor(), IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO))) {
        throw std::system_error(errno, std::generic_category(), "cannot turn fragmentation off");
    }
}

std::uint32_t UdpSocket::path_mtu() const {
    return get_option<std::uint32_t>(descriptor(), ipv6_ ? IPPROTO_IPV6 : IPPROTO_IP,
                                     ipv6_ ? IPV6_MTU : IP_MTU, INT_MAX);
}

std::uint32_t UdpSocket::drops() const {
    return memory_figure(descriptor(), SK_MEMINFO_DROPS);
}

std::uint32_t UdpSocket::receive_buffer_bytes() const {
    return memory_figure(descriptor(), SK_MEMINFO_RCVBUF);
}

std::uint32_t UdpSocket::queued_bytes() const {
    return memory_figure(descriptor(), SK_MEMINFO_WMEM_ALLOC);
}

std::vector<Endpoint> local_endpoints(const std::vector<UdpSocket>& sockets) {
    std::vector<Endpoint> endpoints;
    std::ranges::transform(sockets, std::back_inserter(endpoints), &UdpSocket::local);
    return endpoints;
}

std::uint64_t drops_of(const std::vector<UdpSocket>& sockets) {
    std::uint64_t drops = 0;
    for (const UdpSocket& socket : sockets) {
        drops += socket.drops();
    }
    return drops;
}

}  // namespace tracequeue
