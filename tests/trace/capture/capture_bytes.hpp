#pragma once

#include <cstdint>
#include <string>

namespace tracequeue::test {

inline std::string from_hex(std::string digits) {
    std::erase(digits, ' ');
    std::string bytes;
    for (std::size_t at = 0; at < digits.size(); at += 2) {
        bytes += static_cast<char>(std::stoi(digits.substr(at, 2), nullptr, 16));
    }
    return bytes;
}

/// UDP to port 5004 in an IP packet of 100 bytes, of which the headers were captured.
inline std::string udp_in_ipv4() {
    return from_hex("45b8 0064 0000 0000 4011 0000 c0000201 c0000202 0009 138c 0050 0000");
}

inline std::string udp_in_ipv6() {
    return from_hex("6000 0000 003c 1140") + std::string(32, '\0') + from_hex("0009 138c 003c 0000");
}

inline std::string ethernet(const std::string& types) {
    return std::string(12, '\2') + from_hex(types);
}

/// Writes the parts of pcap and pcapng files in one byte order.
struct CaptureBytes {
    bool big_endian = false;

    [[nodiscard]] std::string field(std::uint64_t value, unsigned width = 4) const {
        std::string bytes;
        for (unsigned i = 0; i < width; ++i) {
            bytes += static_cast<char>(value >> (8 * (big_endian ? width - 1 - i : i)));
        }
        return bytes;
    }

    [[nodiscard]] std::string pcap(std::uint32_t link_type, std::uint32_t magic = 0xa1b2c3d4) const {
        return field(magic) + field(2, 2) + field(4, 2) + field(0, 8) + field(65'535) + field(link_type);
    }

    [[nodiscard]] std::string record(std::uint32_t seconds, std::uint32_t fraction,
                                     const std::string& frame) const {
        return field(seconds) + field(fraction) + field(frame.size()) + field(200) + frame;
    }

    [[nodiscard]] std::string block(std::uint32_t type, std::string body) const {
        body.resize((body.size() + 3) / 4 * 4);
        return field(type) + field(body.size() + 12) + body + field(body.size() + 12);
    }

    [[nodiscard]] std::string section() const {
        return block(0x0a0d0d0a, field(0x1a2b3c4d) + field(1, 2) + field(0, 2) + field(~0ULL, 8));
    }

    [[nodiscard]] std::string interface(std::uint32_t link_type, std::uint8_t resolution = 6,
                                        std::uint64_t offset_s = 0) const {
        return block(1, field(link_type, 2) + field(0, 2) + field(100 + link_type) + field(9, 2) +
                            field(1, 2) + field(resolution, 1) + field(0, 3) + field(14, 2) + field(8, 2) +
                            field(offset_s, 8));
    }

    [[nodiscard]] std::string packet(std::uint32_t source, std::uint64_t ticks,
                                     const std::string& frame) const {
        return block(
            6, field(source) + field(ticks >> 32U) + field(ticks) + field(frame.size()) + field(200) + frame);
    }
};

}  // namespace tracequeue::test
