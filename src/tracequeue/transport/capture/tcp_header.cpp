#include "tracequeue/transport/capture/tcp_header.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

constexpr unsigned tcp_protocol = 6;
constexpr std::size_t fixed_tcp_header = 20;

template <typename Number>
Number number_at(Frame bytes, std::size_t at) {
    Number value = 0;
    for (const unsigned char byte : bytes.subspan(at, sizeof(Number))) {
        value = static_cast<Number>(std::uint64_t{value} << 8U | byte);
    }
    return value;
}

/// Reads the addresses, and returns where the TCP header begins, or 0 if there is none.
std::size_t read_ip_header(Frame ip, TcpHeader& header) {
    if (ip[0] >> 4U == 4) {
        header.source.host = {0, number_at<std::uint32_t>(ip, 12)};
        header.destination.host = {0, number_at<std::uint32_t>(ip, 16)};
        const bool is_fragment = (number_at<std::uint16_t>(ip, 6) & 0x3fffU) != 0;
        return !is_fragment && (ip[0] & 15U) >= 5 ? 4 * (ip[0] & 15U) : 0;
    }
    header.source.host = {number_at<std::uint64_t>(ip, 8), number_at<std::uint64_t>(ip, 16)};
    header.destination.host = {number_at<std::uint64_t>(ip, 24), number_at<std::uint64_t>(ip, 32)};
    std::size_t at = 40;
    unsigned next = ip[6];
    // Hop-by-hop options, routing, and destination options.
    for (; (next == 0 || next == 43 || next == 60) && at + 2 <= ip.size();
         at += 8 * (ip[at + 1] + std::size_t{1})) {
        next = ip[at];
    }
    return next == tcp_protocol ? at : 0;
}

void read_options(Frame options, TcpHeader& header) {
    while (options.size() >= 2 && options[0] != 0) {
        const unsigned kind = options[0];
        const std::size_t length = kind == 1 ? 1 : options[1];
        if (length == 0 || length > options.size()) {
            return;
        }
        if (kind == 2 && length == 4) {
            header.mss = number_at<std::uint16_t>(options, 2);
        } else if (kind == 3 && length == 3) {
            header.window_scale = std::min<std::uint8_t>(options[2], 14);
        } else if (kind == 8 && length == 10) {
            header.timestamps = {number_at<std::uint32_t>(options, 2), number_at<std::uint32_t>(options, 6)};
        }
        options = options.subspan(length);
    }
}

}  // namespace

std::optional<TcpHeader> tcp_header_of(const ObservedPacket& packet) {
    // Clearing a header takes longer than this test.
    if (packet.ip.size() > 9 && packet.ip[0] >> 4U == 4 && packet.ip[9] != tcp_protocol) {
        return std::nullopt;
    }
    TcpHeader header;
    const std::size_t at = packet.ip.size() >= 2 * fixed_tcp_header ? read_ip_header(packet.ip, header) : 0;
    if (at == 0 || at + fixed_tcp_header > packet.ip.size()) {
        return std::nullopt;
    }
    const Frame tcp = packet.ip.subspan(at);
    const std::size_t length = 4 * (std::size_t{tcp[12]} >> 4U);
    if (length < fixed_tcp_header || at + length > packet.ip_length) {
        return std::nullopt;
    }
    header.source.port = number_at<std::uint16_t>(tcp, 0);
    header.destination.port = number_at<std::uint16_t>(tcp, 2);
    header.sequence = number_at<std::uint32_t>(tcp, 4);
    header.ack = number_at<std::uint32_t>(tcp, 8);
    header.window = number_at<std::uint16_t>(tcp, 14);
    header.fin = (tcp[13] & 1U) != 0;
    header.syn = (tcp[13] & 2U) != 0;
    header.rst = (tcp[13] & 4U) != 0;
    header.has_ack = (tcp[13] & 16U) != 0;
    header.ip_header = static_cast<std::uint32_t>(at);
    header.options = static_cast<std::uint32_t>(length - fixed_tcp_header);
    header.payload = packet.ip_length - static_cast<std::uint32_t>(at + length);
    header.has_cut_options = tcp.size() < length;
    read_options(tcp.first(std::min(length, tcp.size())).subspan(fixed_tcp_header), header);
    return header;
}

}  // namespace tracequeue
