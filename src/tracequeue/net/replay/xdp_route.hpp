#pragma once

#include "tracequeue/net/io/interface_queue.hpp"
#include "tracequeue/net/io/xdp_socket.hpp"

namespace tracequeue {

/// The way to a destination for `replay --xdp`. Each failure is an InputError with its remedy.
class XdpRoute {
public:
    explicit XdpRoute(const Endpoint& to);

    [[nodiscard]] XdpSocket& socket() { return socket_; }
    [[nodiscard]] const XdpSocket& socket() const { return socket_; }

    /// The next hop's and this host's, as a frame begins. It waits while the kernel looks for the first.
    [[nodiscard]] Bytes hardware_addresses() const;

private:
    NextHop next_hop_;
    InterfaceQueue interface_;
    XdpSocket socket_;
};

}  // namespace tracequeue
