#pragma once

#include <cstdint>
#include <string>

#include "tracequeue/net/io/endpoint.hpp"
#include "tracequeue/net/io/netlink.hpp"

namespace tracequeue {

/// Where this host's routes send a destination's packets. Throws a std::system_error if the kernel will not
/// tell.
struct NextHop {
    explicit NextHop(const Endpoint& destination);

    int interface = 0;
    Bytes address;  ///< The router's, or the destination's own.
};

/// What the kernel tells of the queue in front of one of this host's interfaces.
struct InterfaceQueue {
    int index = 0;  ///< 0 if the kernel would not tell.
    std::string name = "the interface";
    Bytes ethernet_address{};  ///< Empty if the interface is of another kind.

    /// A loopback or veth interface without a queueing discipline: it takes or refuses a packet at once.
    bool is_direct = false;

    /// Whether it cuts an offloaded batch into packets, and may then drop some without a word.
    bool cuts_batches = false;

    /// Whether it limits the rate, or delays packets on purpose.
    bool shapes = false;

    /// Whether it may take a packet and drop it later, as CoDel does. A plain FIFO refuses it at once.
    bool drops_silently = true;

    // Since the queue was set up, of every program's packets.
    std::uint64_t drops = 0;
    std::uint64_t throttles = 0;     ///< How often a shaper has held a packet back.
    std::uint64_t device_drops = 0;  ///< Packets that the device refused after the queue.
};

InterfaceQueue interface_queue(const Netlink& netlink, int index);

// These two ask in this thread's network namespace.
InterfaceQueue interface_queue(int index);
InterfaceQueue interface_queue_toward(const Endpoint& destination);

}  // namespace tracequeue
