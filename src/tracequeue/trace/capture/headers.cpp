#include "tracequeue/trace/capture/headers.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

std::uint32_t long_word_at(Frame bytes, std::size_t at) {
    return word_at(bytes, at) << 16U | word_at(bytes, at + 2);
}

void read_tcp_options(Frame options, TcpHeader& header) {
    while (options.size() >= 2 && options[0] != 0) {
        const unsigned kind = options[0];
        const std::size_t length = kind == 1 ? 1 : options[1];
        if (length == 0 || length > options.size()) {
            return;
        }
        if (kind == 2 && length == 4) {
            header.mss = static_cast<std::uint16_t>(word_at(options, 2));
        } else if (kind == 3 && length == 3) {
            header.window_scale = std::min<std::uint8_t>(options[2], 14);
        } else if (kind == 8 && length == 10) {
            header.timestamps = {long_word_at(options, 2), long_word_at(options, 6)};
        }
        options = options.subspan(length);
    }
}

}  // namespace

IpPacket::IpPacket(Frame bytes, std::uint32_t stated_length)
    : captured(bytes), length(stated_length), is_v6(byte_at(bytes, 0) >> 4U != 4) {
    std::uint32_t next = byte_at(bytes, is_v6 ? 6 : 9);
    transport_at = is_v6 ? 40 : 4 * std::max(5U, byte_at(bytes, 0) & 15U);
    // Hop-by-hop options, routing, and destination options.
    while (is_v6 && (next == 0 || next == 43 || next == 60) && transport_at + 2 <= bytes.size()) {
        next = bytes[transport_at];
        transport_at += 8 * (bytes[transport_at + 1] + 1U);
    }
    protocol = static_cast<std::uint8_t>(next);
    const std::uint32_t fragment = is_v6 ? 0 : word_at(bytes, 6);
    is_fragment = (fragment & 0x3fffU) != 0;
    // The other three are DCCP, SCTP and UDP-Lite.
    has_ports = (next == udp || next == tcp || next == 33 || next == 132 || next == 136) &&
                (fragment & 0x1fffU) == 0 && transport_at + 4 <= bytes.size();
    if (has_ports) {
        source_port = static_cast<std::uint16_t>(word_at(bytes, transport_at));
        destination_port = static_cast<std::uint16_t>(word_at(bytes, transport_at + 2));
    }
}

std::optional<TcpHeader> tcp_header_of(const IpPacket& ip) {
    constexpr std::uint32_t fixed_tcp_header = 20;
    if (ip.protocol != IpPacket::tcp || ip.is_fragment ||
        ip.transport_at + fixed_tcp_header > ip.captured.size() ||
        (!ip.is_v6 && (ip.captured[0] & 15U) < 5)) {
        return std::nullopt;
    }
    const Frame tcp = ip.captured.subspan(ip.transport_at);
    const std::uint32_t length = 4 * (byte_at(tcp, 12) >> 4U);
    if (length < fixed_tcp_header || ip.transport_at + length > ip.length) {
        return std::nullopt;
    }
    TcpHeader header;
    header.sequence = long_word_at(tcp, 4);
    header.ack = long_word_at(tcp, 8);
    header.window = static_cast<std::uint16_t>(word_at(tcp, 14));
    header.fin = (tcp[13] & 1U) != 0;
    header.syn = (tcp[13] & 2U) != 0;
    header.rst = (tcp[13] & 4U) != 0;
    header.has_ack = (tcp[13] & 16U) != 0;
    header.options = length - fixed_tcp_header;
    header.payload = ip.length - ip.transport_at - length;
    header.has_cut_options = tcp.size() < length;
    read_tcp_options(tcp.first(std::min<std::size_t>(length, tcp.size())).subspan(fixed_tcp_header), header);
    return header;
}

}  // namespace tracequeue
