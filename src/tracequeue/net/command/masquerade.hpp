#pragma once

#include <cstdint>
#include <string>

#include "tracequeue/net/io/netlink.hpp"

namespace tracequeue {

/// Gives packets from one IPv4 address this host's own as they are forwarded, so that answers find their way
/// back. The nftables table that does it belongs to the returned socket, and the kernel removes it when that
/// is closed. Throws a std::system_error.
Netlink masquerade(const std::string& table, std::uint32_t source);

}  // namespace tracequeue
