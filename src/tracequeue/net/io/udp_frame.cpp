#include "tracequeue/net/io/udp_frame.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t ip_offset = ethernet_header_bytes;
constexpr std::uint8_t hop_limit = 64;

}  // namespace

std::uint32_t checksum_of(ByteView bytes, std::uint64_t sum) {
    for (std::size_t i = 0; i + 1 < bytes.size(); i += 2) {
        sum += bytes[i] * 256U + bytes[i + 1];
    }
    sum += bytes.size() % 2 == 1 ? bytes.back() * 256U : 0;
    while (sum > 0xffff) {
        sum = (sum & 0xffffU) + (sum >> 16U);
    }
    return static_cast<std::uint32_t>(sum);
}

UdpHeaders::UdpHeaders(const Endpoint& from, const Endpoint& to, std::uint8_t traffic_class,
                       ByteView hardware_addresses)
    : bytes_(ip_offset + from.header_bytes()), ipv6_(from.header_bytes() == 40 + udp_header_bytes) {
    const std::size_t udp = size() - udp_header_bytes;
    std::ranges::copy(hardware_addresses, bytes_.begin());
    WireField{ip_offset - 2, 2}.put(bytes_, ipv6_ ? 0x86dd : 0x0800);
    if (ipv6_) {
        WireField{ip_offset, 2}.put(bytes_, 0x6000U | unsigned{traffic_class} << 4U);
        WireField{ip_offset + 6, 2}.put(bytes_, IPPROTO_UDP * 256 + hop_limit);
    } else {
        constexpr unsigned do_not_fragment = 0x4000;
        WireField{ip_offset, 2}.put(bytes_, 0x4500U | traffic_class);
        WireField{ip_offset + 6, 2}.put(bytes_, do_not_fragment);
        WireField{ip_offset + 8, 2}.put(bytes_, hop_limit * 256 + IPPROTO_UDP);
    }
    // A socket of both families has an IPv4 address in the last four bytes of an IPv6 one.
    const std::size_t address = ipv6_ ? 16 : 4;
    std::ranges::copy(from.host_bytes().last(address), &bytes_[udp - 2 * address]);
    std::ranges::copy(to.host_bytes().last(address), &bytes_[udp - address]);
    WireField{udp, 2}.put(bytes_, from.port());
    WireField{udp + 2, 2}.put(bytes_, to.port());
    ip_sum_ = checksum_of(ByteView(bytes_).first(udp).subspan(ip_offset));
    udp_sum_ = checksum_of(ByteView(bytes_).subspan(udp - 2 * address), IPPROTO_UDP);
}

void UdpHeaders::write(std::span<std::uint8_t> frame, std::size_t nonzero_bytes) const {
    const std::size_t udp = size() - udp_header_bytes;
    const std::size_t udp_length = frame.size() - udp;
    std::ranges::copy(bytes_, frame.begin());
    if (ipv6_) {
        WireField{ip_offset + 4, 2}.put(frame, udp_length);
    } else {
        WireField{ip_offset + 2, 2}.put(frame, frame.size() - ip_offset);
        WireField{ip_offset + 10, 2}.put(frame, ~checksum_of({}, ip_sum_ + frame.size() - ip_offset));
    }
    WireField{udp + 4, 2}.put(frame, udp_length);
    // The length counts twice: in the header and in the pseudo-header.
    const std::uint32_t sum = checksum_of(frame.subspan(size(), nonzero_bytes), udp_sum_ + 2 * udp_length);
    WireField{udp + 6, 2}.put(frame, udp_checksum_field(sum));
}

}  // namespace tracequeue
