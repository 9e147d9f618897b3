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
