#pragma once

#include <array>
#include <span>
#include <vector>

#include <sys/socket.h>

#include "tracequeue/net/io/udp_socket.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {

/// Sends one flow's probes. Only a datagram that the kernel takes uses up a sequence number, so every gap
/// that a sink sees is a loss after this point.
class ProbeSender {
public:
    static constexpr std::size_t largest_batch = 64;

    struct Outcome {
        std::size_t sent = 0;
        int error = 0;  ///< Why the first datagram was not sent, if none was.
    };

    /// `identity` gives the sender and the flow. With `offload` the kernel gets runs of equal datagrams as
    /// one.
    ProbeSender(UdpSocket socket, Probe identity, FlowNotice notice, bool offload);

    /// Sends the first few, or all, of these payloads without blocking.
    Outcome send(std::span<const std::uint32_t> payloads, Time wall_time);

    /// Goes part of the way through the kernel and sends nothing, so that the next send finds its code in the
    /// caches. After a pause, that halves the spread of its latency.
    void rehearse(std::uint32_t payload);

    /// Returns whether the kernel took it.
    bool notify(ProbeKind kind, Time wall_time);

    [[nodiscard]] const UdpSocket& socket() const { return socket_; }

    /// How often the far end has answered that its port is closed.
    [[nodiscard]] std::uint64_t refusals() const { return refusals_; }

private:
    Outcome send_apart(std::span<const std::uint32_t> payloads);
    Outcome send_as_one(std::span<const std::uint32_t> payloads);
    void stamp(std::size_t index, std::uint8_t* place) const;

    UdpSocket socket_;
    Probe next_;
    FlowNotice notice_;
    bool offload_;
    std::uint64_t refusals_ = 0;
    Bytes bytes_;  ///< Zeros but for the headers of the batch under way.
    std::vector<iovec> pieces_{largest_batch};
    std::vector<mmsghdr> messages_{largest_batch};
};

}  // namespace tracequeue
