#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <thread>

#include "tracequeue/net/command/packet_ring.hpp"
#include "tracequeue/net/command/supervisor.hpp"
#include "tracequeue/net/command/tcp_proxy.hpp"

namespace tracequeue {

/// The way out for a user who may not add a device to the host. The command's packets end in a gateway
/// namespace that owns every address, and a thread passes their TCP and UDP on through ordinary sockets.
class HostProxy {
public:
    /// The gateway's own address stands for the host's loopback.
    HostProxy(Supervisor& supervisor, const PacketRing& to_gateway, std::uint32_t gateway_address);
    HostProxy(const HostProxy&) = delete;
    HostProxy& operator=(const HostProxy&) = delete;
    ~HostProxy() { stop(); }

    /// Takes a frame from the command. Returns false if it cannot be passed on.
    bool send(ByteView frame);

    /// Passes on what has arrived, and ends the thread. The other two are for after that.
    void stop();

    /// Datagrams that the proxy's sockets lost.
    [[nodiscard]] std::uint64_t drops() const { return drops_; }
    [[nodiscard]] Warnings warnings() const;

private:
    /// A dialled IPv4 address and port.
    using Destination = std::pair<std::uint32_t, std::uint16_t>;

    [[nodiscard]] Endpoint server_of(const Destination& destination) const;
    void prepare_udp(const Destination& destination);
    /// Has the proxy's thread do it, after all that was ordered before.
    void order(std::function<void()> job);

    // In the proxy's thread.
    void work();
    bool serve();
    void take_orders();
    void retire(Tap& relay);

    Supervisor& supervisor_;
    const PacketRing& to_gateway_;
    std::uint32_t gateway_address_;
    std::map<Destination, Time> udp_last_used_;
    std::uint64_t unsupported_ = 0;

    std::mutex mutex_;
    std::vector<std::function<void()>> orders_;
    Descriptor wake_;
    std::atomic<Time> stop_at_{never};

    TcpProxy tcp_;
    std::map<Destination, std::unique_ptr<Tap>> udp_relays_;
    std::vector<pollfd> descriptors_;
    std::vector<LivePacket> datagrams_;
    std::uint64_t drops_ = 0;
    Warnings warnings_;
    std::thread thread_;
};

}  // namespace tracequeue
