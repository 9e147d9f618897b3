#include "tracequeue/trace/capture/pseudo_header.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

std::uint32_t little_word_at(Frame frame, std::size_t at) {
    return byte_at(frame, at) | byte_at(frame, at + 1) << 8U;
}

std::uint32_t little_long_at(Frame frame, std::size_t at) {
    return little_word_at(frame, at) | little_word_at(frame, at + 2) << 16U;
}

void drop_header(WirePacket& wire, std::uint32_t bytes, std::uint32_t inner_type,
                 std::string_view correction) {
    CapturedPacket& packet = wire.packet;
    packet.frame = packet.frame.subspan(std::min<std::size_t>(bytes, packet.frame.size()));
    packet.wire_length -= std::min(bytes, packet.wire_length);
    packet.link_type = inner_type;
    wire.wire_length = packet.wire_length;
    wire.correction = correction;
}

/// The kernel took off the link's header, and the hardware type says which that was.
void uncook(WirePacket& wire, std::uint32_t cooked_bytes, std::uint32_t hardware) {
    constexpr std::uint32_t ethernet_hardware = 1;
    constexpr std::uint32_t loopback_hardware = 772;
    const bool had_ethernet = hardware == ethernet_hardware || hardware == loopback_hardware;
    wire.wire_length = wire.wire_length - std::min(cooked_bytes, wire.wire_length) + (had_ethernet ? 14 : 0);
    wire.correction = had_ethernet ? "sizes with Ethernet's header in place of the cooked one"
                                   : "sizes without the cooked header";
}

std::uint32_t link_type_in_erf(std::uint32_t type, Frame payload) {
    switch (type) {
        case 2:
        case 11:
        case 16:
        case 20:
            return link_types::ethernet;
        case 1:
        case 10:
        case 15:
        case 19:
            return byte_at(payload, 0) == 0xff ? link_types::ppp_in_hdlc : link_types::cisco_hdlc;
        case 22:
        case 23:
            return link_types::raw_ip;
        default:
            return link_types::erf;
    }
}

void drop_erf_header(WirePacket& wire) {
    const Frame record = wire.packet.frame;
    const std::uint32_t type = byte_at(record, 8) & 0x7fU;
    std::uint32_t bytes = 16;
    // The top bit of the type, and of each extension's first byte, announces a further extension.
    for (std::size_t flag_at = 8; byte_at(record, flag_at) >= 0x80; bytes += 8) {
        flag_at = bytes;
    }
    const std::uint32_t inner =
        link_type_in_erf(type, record.subspan(std::min<std::size_t>(bytes, record.size())));
    drop_header(wire, bytes + (inner == link_types::ethernet ? 2 : 0), inner, "sizes as ERF's wire length");
    wire.recorded_length = wire.wire_length = wire.packet.wire_length = word_at(record, 14);
    wire.packet.frame =
        wire.packet.frame.first(std::min<std::size_t>(wire.packet.frame.size(), wire.wire_length));
    wire.packet.interface = byte_at(record, 9) & 3U;
    // The other types use the field for a colour or a hash.
    wire.missed_before = type <= 9 || type == 22 || type == 23 ? word_at(record, 12) : 0;
    constexpr std::uint32_t metadata = 27;
    constexpr std::uint32_t padding = 48;
    wire.is_packet = type != metadata && type != padding;
}

}  // namespace

WirePacket without_pseudo_header(const CapturedPacket& captured) {
    WirePacket wire{captured, captured.wire_length, captured.wire_length, {}, true};
    const Frame frame = captured.frame;
    constexpr std::uint32_t avs_magic = 0x8021;
    switch (captured.link_type) {
        case link_types::cooked:
            uncook(wire, 16, word_at(frame, 2));
            break;
        case link_types::cooked_v2:
            uncook(wire, 20, word_at(frame, 8));
            break;
        case link_types::radiotap:
            drop_header(wire, little_word_at(frame, 2), link_types::wifi,
                        "sizes without the radiotap header");
            break;
        case link_types::prism:
        case link_types::avs:
            drop_header(wire, word_at(frame, 0) == avs_magic ? word_at(frame, 6) : 144, link_types::wifi,
                        "sizes without the radio header");
            break;
        case link_types::ppi:
            drop_header(wire, little_word_at(frame, 2), little_long_at(frame, 4),
                        "sizes without the PPI header");
            if (wire.packet.link_type == link_types::radiotap) {
                drop_header(wire, little_word_at(wire.packet.frame, 2), link_types::wifi, wire.correction);
            }
            break;
        case link_types::pktap:
            drop_header(wire, little_long_at(frame, 0), little_long_at(frame, 8),
                        "sizes without the PKTAP header");
            break;
        case link_types::pflog:
            drop_header(wire, (byte_at(frame, 0) + 3) / 4 * 4, link_types::raw_ip,
                        "sizes without the pflog header");
            break;
        case link_types::erf:
            drop_erf_header(wire);
            break;
        default:
            break;
    }
    return wire;
}

}  // namespace tracequeue
