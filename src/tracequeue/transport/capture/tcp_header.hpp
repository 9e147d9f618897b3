#pragma once

#include <array>
#include <optional>

#include "tracequeue/trace/capture/observed_packet.hpp"

namespace tracequeue {

using IpAddress = std::array<std::uint64_t, 2>;

struct SocketAddress {
    IpAddress host{};
    std::uint16_t port = 0;

    // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 mistakes the 0 that an ordering is compared with
    auto operator<=>(const SocketAddress&) const = default;
};

/// What a captured packet's IP and TCP headers say.
struct TcpHeader {
    SocketAddress source;
    SocketAddress destination;
    std::uint32_t sequence = 0;
    std::uint32_t ack = 0;
    std::uint32_t payload = 0;
    std::uint32_t ip_header = 0;
    std::uint32_t options = 0;  ///< Their length.
    std::uint16_t window = 0;
    bool syn = false;
    bool fin = false;
    bool rst = false;
    bool has_ack = false;
    bool has_cut_options = false;  ///< By the capture's snap length.
    std::optional<std::uint16_t> mss{};
    std::optional<std::uint8_t> window_scale{};
    std::optional<std::pair<std::uint32_t, std::uint32_t>> timestamps{};  ///< Its own and the echo.
};

/// Nothing if the packet is not TCP, is a fragment, or was cut before the end of the fixed header.
std::optional<TcpHeader> tcp_header_of(const ObservedPacket& packet);

}  // namespace tracequeue
