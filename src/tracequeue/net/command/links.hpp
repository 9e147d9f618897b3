#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tracequeue/net/io/netlink.hpp"

// What the commands ip and nft do, for the namespace of a netlink socket. Addresses are IPv4 in host byte
// order. Each function throws a std::system_error if the kernel refuses.

namespace tracequeue {

struct Prefix {
    std::uint32_t address;
    std::uint8_t length;
};

/// A veth pair, whose peer is in the namespace of `peer_side`. All that this function makes share one
/// Ethernet address and do without ARP, so each takes the frames of any other, and the first packet need not
/// wait.
void add_cable(const Netlink& netlink, const std::string& name, const Netlink& peer_side,
               const std::string& peer_name);

/// Returns the interface's index.
int bring_up(const Netlink& netlink, const std::string& name);

/// An interface drops what it is given until the kernel has noticed that both ends are up.
void wait_for_carrier(const Netlink& netlink, int interface);

void remove_interface(const Netlink& netlink, int interface);

/// So that packets cross the interface as they would a wire: whole, with checksums, and none above the MTU.
void turn_offloads_off(const Netlink& netlink, const std::string& name);

/// Lets packets to and from 127.0.0.0/8 cross this interface.
void route_loopback_addresses(const Netlink& netlink, int interface);

void add_address(const Netlink& netlink, int interface, Prefix prefix);
void add_default_route(const Netlink& netlink, int interface, std::uint32_t gateway);

/// Makes every address this namespace's own, but for those of one neighbour behind an interface.
void own_all_addresses(const Netlink& netlink, int loopback, int interface, std::uint32_t neighbour);

std::vector<Prefix> routed_prefixes(const Netlink& netlink);

/// Gives packets from one IPv4 address this host's own as they are forwarded, so that answers find their way
/// back. The nftables table that does it belongs to the returned socket, and the kernel removes it when that
/// is closed.
Netlink masquerade(const std::string& table, std::uint32_t source);

}  // namespace tracequeue
