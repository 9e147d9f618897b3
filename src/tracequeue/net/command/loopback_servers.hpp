#pragma once

#include <map>

#include "tracequeue/net/emulate/tap.hpp"

namespace tracequeue {

/// Lets the command reach the host's servers that listen on 127.0.0.1 alone, under the host's address.
/// Packets to any other server stay as they are, since that would answer from the address that was dialled.
class LoopbackServers {
public:
    explicit LoopbackServers(std::uint32_t host_address) : host_address_(host_address) {}

    /// Changes the address of a packet to or from such a server.
    void translate(LivePacket& packet);

private:
    struct Port {
        bool is_loopback = false;
        Time checked = Time::min();
    };

    std::uint32_t host_address_;
    std::map<std::pair<std::uint8_t, std::uint16_t>, Port> ports_;  ///< By protocol and number.
};

}  // namespace tracequeue
