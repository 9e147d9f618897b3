#include "tracequeue/trace/capture/tunnels.hpp"

#include <bit>

#include "tracequeue/trace/capture/link_layer.hpp"

namespace tracequeue {
namespace {

constexpr std::uint32_t bridged_ethernet = 0x6558;

/// Where a tunnel's load begins, from the outer transport header.
struct TunnelLoad {
    std::uint32_t at;
    bool is_ethernet;
};

std::optional<TunnelLoad> load_of_type(std::uint32_t at, std::uint32_t ether_type) {
    return ether_type == bridged_ethernet || ether_type == 0x0800 || ether_type == 0x86dd
               ? std::optional(TunnelLoad{at, ether_type == bridged_ethernet})
               : std::nullopt;
}

/// RFC 2784 and RFC 2890.
std::optional<TunnelLoad> load_of_gre(Frame gre) {
    constexpr std::uint32_t checksum_key_sequence = 0xb0;
    constexpr std::uint32_t sequence = 0x10;
    const std::uint32_t flags = byte_at(gre, 0);
    const auto at = static_cast<std::uint32_t>(4 + 4 * std::popcount(flags & checksum_key_sequence));
    switch (word_at(gre, 2)) {
        case 0x88be:  // ERSPAN I has no header, and II has a sequence number.
            return TunnelLoad{at + ((flags & sequence) != 0 ? 8 : 0), true};
        case 0x22eb:  // ERSPAN III, whose last bit announces a second header.
            return TunnelLoad{at + 12 + 8 * (byte_at(gre, at + 11) & 1U), true};
        default:
            return load_of_type(at, word_at(gre, 2));
    }
}

/// 3GPP TS 29.281. Each extension header starts with its length, and ends with the next one's type.
std::optional<TunnelLoad> load_of_gtp(Frame udp) {
    constexpr std::uint32_t user_data = 255;
    const std::uint32_t flags = byte_at(udp, 8);
    std::uint32_t at = (flags & 7U) != 0 ? 20 : 16;
    while ((flags & 4U) != 0 && byte_at(udp, at - 1) != 0 && byte_at(udp, at) != 0) {
        at += 4 * byte_at(udp, at);
    }
    return flags >> 4U == 3 && byte_at(udp, 9) == user_data ? std::optional(TunnelLoad{at, false})
                                                            : std::nullopt;
}

std::optional<TunnelLoad> tunnel_load_of(const IpPacket& packet, Frame transport) {
    if (packet.protocol == 4 || packet.protocol == 41) {
        return TunnelLoad{0, false};
    }
    if (packet.protocol == 47) {
        return load_of_gre(transport);
    }
    switch (packet.protocol == IpPacket::udp ? packet.destination_port : 0) {
        case 4789:  // VXLAN, and Linux's older port for it.
        case 8472:
            return TunnelLoad{16, true};
        case 6081:  // Geneve.
            return load_of_type(16 + 4 * (byte_at(transport, 8) & 0x3fU), word_at(transport, 10));
        case 2152:
            return load_of_gtp(transport);
        default:
            return std::nullopt;
    }
}

}  // namespace

bool may_be_tunnel(const IpPacket& packet) {
    return packet.protocol != IpPacket::tcp && !packet.is_fragment &&
           packet.transport_at < packet.captured.size() &&
           tunnel_load_of(packet, packet.captured.subspan(packet.transport_at));
}

IpPacket inside_tunnels(IpPacket packet) {
    while (may_be_tunnel(packet)) {
        const std::optional<TunnelLoad> load =
            tunnel_load_of(packet, packet.captured.subspan(packet.transport_at));
        const std::uint32_t at = load ? packet.transport_at + load->at : UINT32_MAX;
        if (!load || at >= packet.captured.size() || at >= packet.length) {
            break;
        }
        const IpPacket inner =
            find_ip({0, packet.length - at, load->is_ethernet ? link_types::ethernet : link_types::raw_ip,
                     false, packet.captured.subspan(at)});
        if (inner.captured.size() < inner.transport_at + 4 || inner.length > packet.length - at) {
            break;
        }
        packet = inner;
    }
    return packet;
}

}  // namespace tracequeue
