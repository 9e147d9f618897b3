#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>

// The one parser of IP and transport headers, for captured and for live packets.
namespace tracequeue {

/// Captured bytes.
using Frame = std::span<const unsigned char>;

/// Bytes that were not captured read as zero, which is no known type.
inline std::uint32_t byte_at(Frame frame, std::size_t at) {
    return at < frame.size() ? frame[at] : 0U;
}

/// Two bytes in network order.
inline std::uint32_t word_at(Frame frame, std::size_t at) {
    return byte_at(frame, at) << 8U | byte_at(frame, at + 1);
}

/// An IP packet, and where its headers lie.
struct IpPacket {
    static constexpr unsigned tcp = 6;
    static constexpr unsigned udp = 17;

    IpPacket() = default;
    /// `bytes` begin with the IP header, of a packet that had `stated_length` on the wire.
    IpPacket(Frame bytes, std::uint32_t stated_length);

    /// Whether the fixed header was captured, and with it the addresses.
    [[nodiscard]] bool has_addresses() const { return captured.size() >= (is_v6 ? 40U : 20U); }
    /// The source's, and then the destination's.
    [[nodiscard]] Frame addresses() const {
        return is_v6 ? captured.subspan(8, 32) : captured.subspan(12, 8);
    }
    /// The DSCP and ECN bits.
    [[nodiscard]] std::uint8_t traffic_class() const {
        return static_cast<std::uint8_t>(word_at(captured, 0) >> (is_v6 ? 4U : 0U));
    }

    Frame captured;  ///< Empty if it is not IP.
    std::uint32_t length = 0;
    std::uint32_t transport_at = 0;  ///< After any options and extension headers.
    std::uint16_t source_port = 0;   ///< Both are 0 without `has_ports`.
    std::uint16_t destination_port = 0;
    std::uint8_t protocol = 0;
    bool is_v6 = false;
    bool is_fragment = false;
    bool has_ports = false;  ///< Of a fragment, only the first has.
};

inline IpPacket::IpPacket(Frame bytes, std::uint32_t stated_length)
    : captured(bytes), length(stated_length), is_v6(byte_at(bytes, 0) >> 4U != 4) {
    std::uint32_t next = byte_at(bytes, is_v6 ? 6 : 9);
    std::uint32_t at = is_v6 ? 40 : 4 * std::max(5U, byte_at(bytes, 0) & 15U);
    // Hop-by-hop options, routing, and destination options.
    while (is_v6 && (next == 0 || next == 43 || next == 60) && at + 2 <= bytes.size()) {
        next = bytes[at];
        at += 8 * (bytes[at + 1] + 1U);
    }
    transport_at = at;
    protocol = static_cast<std::uint8_t>(next);
    const std::uint32_t fragment = is_v6 ? 0 : word_at(bytes, 6);
    is_fragment = (fragment & 0x3fffU) != 0;
    // The other three are DCCP, SCTP and UDP-Lite.
    has_ports = (next == udp || next == tcp || next == 33 || next == 132 || next == 136) &&
                (fragment & 0x1fffU) == 0 && at + 4 <= bytes.size();
    if (has_ports) {
        source_port = static_cast<std::uint16_t>(word_at(bytes, at));
        destination_port = static_cast<std::uint16_t>(word_at(bytes, at + 2));
    }
}

struct TcpHeader {
    std::uint32_t sequence = 0;
    std::uint32_t ack = 0;
    std::uint32_t payload = 0;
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
std::optional<TcpHeader> tcp_header_of(const IpPacket& ip);

}  // namespace tracequeue
