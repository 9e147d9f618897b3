#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tracequeue/net/io/descriptor.hpp"
#include "tracequeue/net/io/endpoint.hpp"

namespace tracequeue {

/// A non-blocking UDP socket with large buffers, which tells each datagram's arrival time and DSCP.
class UdpSocket {
public:
    // Both throw an InputError if the address cannot be used.
    static UdpSocket bound_to(const Endpoint& local, bool ipv6_only = false);
    static UdpSocket connected_to(const Endpoint& remote, std::uint16_t local_port = 0);

    /// Takes over a socket, which may be of another network namespace.
    UdpSocket(Descriptor socket, bool ipv6);

    /// Throws an InputError.
    void bind(const Endpoint& local);

    [[nodiscard]] int descriptor() const { return socket_.get(); }
    [[nodiscard]] Endpoint local() const;
    [[nodiscard]] Endpoint peer() const;

    /// Sends one datagram, to the peer or else `to`, and from any address or else that of `from`. Returns 0,
    /// or why it was not sent.
    int send(ByteView payload, const Endpoint* to = nullptr, const Endpoint* from = nullptr) const;

    /// Makes a send fail with ENOBUFS where the interface's queue drops the packet; by default the kernel
    /// hides that. ICMP errors are then kept until `Receiver::receive_reports` reads them.
    void report_errors();

    /// Whether the kernel is to report each datagram as it leaves this host.
    void report_departures(bool wanted);

    /// Makes arriving datagrams tell their TTL and the address that they were sent to.
    void report_destinations();

    /// A second socket on this one's address. This one then gets only the datagrams that begin with these
    /// three bytes, and the second gets all others. Nothing if the kernel cannot do that.
    std::optional<UdpSocket> divert_all_but(std::uint32_t first_three_bytes);

    /// The whole byte, DSCP and ECN, for what is sent from now on.
    void set_traffic_class(std::uint8_t traffic_class);

    /// Makes a datagram above the path's MTU fail instead of being fragmented, here or on the way.
    void forbid_fragments();

    /// What the kernel knows of a connected socket's path. It is huge while the socket has no route, as from
    /// a change of the traffic class until the next send.
    [[nodiscard]] std::uint32_t path_mtu() const;

    /// Datagrams that found the receive buffer full. The count wraps.
    [[nodiscard]] std::uint32_t drops() const;

    [[nodiscard]] std::uint32_t receive_buffer_bytes() const;

    /// The memory taken by datagrams that were sent and are still in this host.
    [[nodiscard]] std::uint32_t queued_bytes() const;

private:
    Descriptor socket_;
    bool ipv6_;
    std::uint8_t traffic_class_ = 0;
};

std::vector<Endpoint> local_endpoints(const std::vector<UdpSocket>& sockets);
std::uint64_t drops_of(const std::vector<UdpSocket>& sockets);

/// An ICMP error about an earlier datagram fails one send, though nothing is wrong with its own datagram.
/// So a send is worth repeating after any error but those of a full queue.
inline bool is_worth_repeating(int error) {
    return error != 0 && error != EAGAIN && error != ENOBUFS;
}

}  // namespace tracequeue
