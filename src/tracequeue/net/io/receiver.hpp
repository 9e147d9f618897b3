#pragma once

#include <array>
#include <span>
#include <vector>

#include <sys/socket.h>

#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/udp_socket.hpp"

namespace tracequeue {

struct Datagram {
    std::span<const std::uint8_t> bytes;  ///< As many as the receiver keeps.
    std::uint32_t size = 0;               ///< The whole payload's.
    Time arrived{};                       ///< When the kernel got it, on the monotonic clock.
    Endpoint from{};
    std::uint8_t traffic_class = 0;
    std::uint32_t drops_before = 0;  ///< The socket's count of drops when this one was queued.
};

/// Takes many datagrams from a socket with one system call.
class Receiver {
public:
    static constexpr std::size_t batch = 64;

    explicit Receiver(std::size_t kept_bytes);

    /// What is waiting, valid until the next call. It does not block.
    std::span<const Datagram> receive(const UdpSocket& socket);

    /// How often a connected socket has reported that its peer's port is closed.
    [[nodiscard]] std::uint64_t refusals() const { return refusals_; }

private:
    struct Slot {
        iovec room;
        alignas(cmsghdr) std::array<char, 128> control;
    };

    void prepare(std::size_t index);
    void read_control(msghdr& message, Datagram& datagram) const;

    std::size_t kept_bytes_;
    std::vector<std::uint8_t> bytes_;
    std::vector<Slot> slots_{batch};
    std::vector<mmsghdr> messages_{batch};
    std::vector<Datagram> datagrams_{batch};
    std::size_t used_ = batch;
    KernelStamps stamps_;
    std::uint64_t refusals_ = 0;
};

}  // namespace tracequeue
