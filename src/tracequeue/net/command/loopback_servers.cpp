#include "tracequeue/net/command/loopback_servers.hpp"

#include <netinet/in.h>

#include "tracequeue/net/emulate/ethernet.hpp"

namespace tracequeue {
namespace {

/// Whether a socket of this host takes packets for the address and port.
bool is_served(bool is_tcp, std::uint32_t address, std::uint16_t port) {
    const Descriptor probe(::socket(AF_INET, (is_tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0));
    // Then only a listener is in the way, and no connection that has ended.
    set_option(probe.get(), SOL_SOCKET, SO_REUSEADDR, is_tcp ? 1 : 0);
    const sockaddr_in local{AF_INET, htons(port), {htonl(address)}, {}};
    return ::bind(probe.get(), reinterpret_cast<const sockaddr*>(&local), sizeof local) != 0 &&
           errno == EADDRINUSE;
}

}  // namespace

void LoopbackServers::translate(LivePacket& packet) {
    const IpPacket ip = ip_packet_of(packet.bytes);
    const std::size_t host_end = packet.returning ? 0 : 1;
    if (ip.captured.empty() || ip.is_v6 ||
        WireField{4 * host_end, 4}.get(ip.addresses()) !=
            (packet.returning ? INADDR_LOOPBACK : host_address_)) {
        return;
    }
    const bool is_tcp = ip.protocol == IpPacket::tcp;
    if (packet.returning) {
        set_address(packet.bytes, host_end, host_address_);
    } else if (is_tcp || ip.protocol == IpPacket::udp) {
        // A later fragment has no port, and follows the first, whose answer is kept under port 0.
        Port& port = ports_[{ip.protocol, ip.destination_port}];
        constexpr unsigned syn_and_ack = 0x12;
        constexpr unsigned syn = 0x02;
        if (ip.has_ports && (is_tcp ? (byte_at(ip.captured, ip.transport_at + 13) & syn_and_ack) == syn
                                    : packet.arrived > port.checked + std::chrono::milliseconds{100})) {
            port = {!is_served(is_tcp, host_address_, ip.destination_port) &&
                        is_served(is_tcp, INADDR_LOOPBACK, ip.destination_port),
                    packet.arrived};
        }
        if (ip.is_fragment) {
            ports_[{ip.protocol, 0}] = port;
        }
        if (port.is_loopback) {
            set_address(packet.bytes, host_end, INADDR_LOOPBACK);
        }
    }
}

}  // namespace tracequeue
