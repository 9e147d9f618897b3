#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <poll.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/udp_socket.hpp"

namespace tracequeue {

struct LivePacket {
    Bytes bytes;
    std::uint32_t size = 0;  ///< As an Ethernet frame without its FCS.
    Time arrived{};          ///< On the monotonic clock.
    bool returning = false;
    std::uint8_t traffic_class = 0;  ///< DSCP and ECN.
    std::uint64_t peer = 0;          ///< For the tap to know where it goes.
    std::uint32_t flow = 0;          ///< A hash of its addresses, ports and protocol.
    bool is_frame = false;           ///< Otherwise `bytes` is a UDP payload.
    bool is_damaged = false;         ///< Nothing may give it a new checksum.
};

/// Packets that this host lost around the emulator, by where.
struct HostDrops {
    // Before the emulator saw them.
    std::uint64_t socket = 0;
    std::uint64_t capture_ring = 0;
    std::uint64_t device = 0;

    // After it had sent them.
    std::uint64_t output_queue = 0;
    std::uint64_t proxy = 0;

    [[nodiscard]] std::uint64_t input() const { return socket + capture_ring + device; }
    [[nodiscard]] std::uint64_t total() const { return input() + output_queue + proxy; }
};

/// Where an emulator takes packets out of their path, and puts them back.
class Tap {
public:
    virtual ~Tap() = default;

    /// The emulator is about to take the first packets.
    virtual void start() {}

    /// What to wait on. It may change with each `receive`.
    virtual std::span<pollfd> descriptors() = 0;

    /// Adds packets from the descriptors that were last found ready. Returns whether more may be waiting.
    virtual bool receive(std::vector<LivePacket>& packets) = 0;

    /// The packet as a capture would show it. The bytes last until the next call.
    virtual ByteView frame_of(const LivePacket& packet) { return packet.bytes; }

    /// Returns whether the kernel took it.
    virtual bool send(const LivePacket& packet) = 0;

    struct Sent {
        std::size_t packets;
        bool taken;
    };

    /// Sends the first, or the first few, of one direction's packets that are all due.
    virtual Sent send_some(std::span<const LivePacket> due) { return {1, send(due.front())}; }

    /// Once no more packets are to be expected: for how long those still on their way are worth delivering.
    [[nodiscard]] virtual std::optional<Time> has_ended() const { return std::nullopt; }

    // These two are called once, in this order, at the end.
    virtual HostDrops host_drops() = 0;
    [[nodiscard]] virtual Warnings warnings() const = 0;

    /// Such as "listening on 127.0.0.1:9000".
    [[nodiscard]] virtual std::string describe() const = 0;
};

/// Passes datagrams on, each client's from a port of its own, and the answers back. The listening ports take
/// the destinations in turn.
std::unique_ptr<Tap> udp_relay(const std::vector<Endpoint>& listen, const std::vector<Endpoint>& to);
std::unique_ptr<Tap> udp_relay(UdpSocket listener, const Endpoint& to);

/// Passes Ethernet frames between two interfaces; those from the second are returning. It needs CAP_NET_RAW.
std::unique_ptr<Tap> ethernet_bridge(const std::string& first, const std::string& second);

}  // namespace tracequeue
