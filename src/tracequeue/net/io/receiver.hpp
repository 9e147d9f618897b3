#pragma once

#include <array>
#include <memory>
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

    // After `UdpSocket::report_destinations`.
    Endpoint to{};  ///< Without its port.
    std::uint8_t ttl = 0;

    /// Of a report: the error that an ICMP message gave, or `departure`.
    int report = 0;

    static constexpr int departure = ENOMSG;
};

/// Takes many datagrams from a socket with one system call.
class Receiver {
public:
    static constexpr std::size_t batch = 64;

    explicit Receiver(std::size_t kept_bytes);

    /// What is waiting, valid until the next call. It does not block.
    std::span<const Datagram> receive(const UdpSocket& socket) { return read(socket, 0); }

    /// The same for the kernel's reports about datagrams that were sent. That of a departure holds the
    /// packet with all its headers, and the time at which it left.
    std::span<const Datagram> receive_reports(const UdpSocket& socket);

private:
    struct Slot {
        iovec room;
        alignas(cmsghdr) std::array<char, 384> control;
    };

    std::span<const Datagram> read(const UdpSocket& socket, int flags);
    void prepare(std::size_t index);
    void read_control(msghdr& message, Datagram& datagram) const;

    std::size_t kept_bytes_;
    std::unique_ptr<std::uint8_t[]> bytes_;  ///< Not zeroed, so that only the part in use takes memory.
    std::vector<Slot> slots_{batch};
    std::vector<mmsghdr> messages_{batch};
    std::vector<Datagram> datagrams_{batch};
    std::size_t used_ = batch;
    KernelStamps stamps_;
};

}  // namespace tracequeue
