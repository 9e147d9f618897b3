#pragma once

#include <cstdint>
#include <span>

#include "tracequeue/net/io/endpoint.hpp"

namespace tracequeue {

/// The one's complement sum of RFC 1071, added to `sum`.
std::uint32_t checksum_of(ByteView bytes, std::uint64_t sum = 0);

/// What a UDP header holds for that sum. It is never 0, which would mean no checksum.
constexpr std::uint32_t udp_checksum_field(std::uint32_t sum) {
    return sum == 0xffff ? sum : ~sum;
}

/// The Ethernet, IP and UDP headers of one flow's datagrams, which may not be fragmented.
class UdpHeaders {
public:
    /// `hardware_addresses` are the destination's and then the source's, or none for zeros.
    UdpHeaders(const Endpoint& from, const Endpoint& to, std::uint8_t traffic_class,
               ByteView hardware_addresses = {});

    [[nodiscard]] std::size_t size() const { return bytes_.size(); }

    /// Writes them in front of the payload, which fills the rest of the frame. Past its first `nonzero_bytes`
    /// it must be zeros, which a checksum need not read.
    void write(std::span<std::uint8_t> frame, std::size_t nonzero_bytes) const;

private:
    Bytes bytes_;  ///< With lengths and checksums of 0.
    bool ipv6_;
    std::uint32_t ip_sum_;
    std::uint32_t udp_sum_;
};

}  // namespace tracequeue
