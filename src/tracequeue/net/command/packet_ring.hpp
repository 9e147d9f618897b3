#pragma once

#include <vector>

#include "tracequeue/net/command/segment_run.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// Receives the IPv4 frames of an interface with an MTU of 1,500, through memory that it shares with the
/// kernel, and sends frames there. Unlike libpcap, it takes a socket of another network namespace.
class PacketRing {
public:
    /// `socket` is a new packet socket. Throws a std::system_error.
    PacketRing(Descriptor socket, int interface);

    [[nodiscard]] int descriptor() const { return socket_.get(); }

    /// Adds a batch of frames. Returns whether more may be waiting.
    bool receive(std::vector<LivePacket>& packets, bool returning);

    /// Returns whether the kernel took it. Any thread may call it.
    [[nodiscard]] bool send(ByteView frame) const;

    /// The same for a run of several, with which `packets` begins.
    [[nodiscard]] bool send(const SegmentRun& run, std::span<const LivePacket> packets) const;

    /// Frames that found the ring full, or did not fit a slot.
    std::uint64_t drops();

private:
    Descriptor socket_;
    Mapping slots_;
    std::size_t next_ = 0;
    std::uint64_t drops_ = 0;
    KernelStamps stamps_;
};

}  // namespace tracequeue
