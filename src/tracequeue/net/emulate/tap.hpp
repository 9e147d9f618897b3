#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include <poll.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/net/io/udp_socket.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {

struct LivePacket {
    Bytes bytes;
    std::uint32_t size = 0;  ///< As an Ethernet frame without its FCS.
    Time arrived{};          ///< On the monotonic clock.
    bool returning = false;
    std::uint8_t traffic_class = 0;  ///< DSCP and ECN.
    std::uint64_t peer = 0;          ///< For the tap to know where it goes.
};

/// Where an emulator takes packets out of their path, and puts them back.
class Tap {
public:
    virtual ~Tap() = default;

    /// What to wait on. It may change with each `receive`.
    virtual std::span<pollfd> descriptors() = 0;

    /// Adds packets from the descriptors that were last found ready. Returns whether more may be waiting.
    virtual bool receive(std::vector<LivePacket>& packets) = 0;

    /// Returns whether the kernel took it.
    virtual bool send(const LivePacket& packet) = 0;

    /// Packets that the kernel dropped before they could be received.
    virtual std::uint64_t input_drops() = 0;

    [[nodiscard]] virtual Warnings warnings() const = 0;

    /// Such as "listening on 127.0.0.1:9000".
    [[nodiscard]] virtual std::string describe() const = 0;
};

/// Passes datagrams on, each client's from a port of its own, and the answers back. The listening ports take
/// the destinations in turn.
std::unique_ptr<Tap> udp_relay(const std::vector<Endpoint>& listen, const std::vector<Endpoint>& to);

/// Passes Ethernet frames between two interfaces; those from the second are returning. It needs CAP_NET_RAW.
std::unique_ptr<Tap> ethernet_bridge(const std::string& first, const std::string& second);

}  // namespace tracequeue
