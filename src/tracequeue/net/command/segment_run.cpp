#include "tracequeue/net/command/segment_run.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/net/io/udp_frame.hpp"

namespace tracequeue {
namespace {

// In an Ethernet frame with IPv4, without options, and TCP. The general parser would double a frame's cost,
// and the fields that are written need their places anyway.
constexpr WireField type_and_version{12, 3};
constexpr WireField ip_length{16, 2};
constexpr WireField ip_identification{18, 2};
constexpr WireField ip_fragment{20, 2};
constexpr WireField ip_protocol{23, 1};
constexpr WireField ip_checksum{24, 2};
constexpr WireField ip_addresses{26, 8};
constexpr WireField tcp_sequence{38, 4};
constexpr WireField tcp_header_words{46, 1};
constexpr WireField tcp_flags{47, 1};
constexpr WireField tcp_checksum{50, 2};
constexpr std::size_t least_header_bytes = 54;

constexpr std::uint64_t ack_flag = 0x10;
constexpr std::uint64_t push_flag = 0x08;

/// The length of all headers of a segment that has data and nothing but ACK and PSH to say, or else 0.
std::size_t headers_of_plain_segment(ByteView frame) {
    if (frame.size() <= least_header_bytes || type_and_version.get(frame) != 0x0800'45 ||
        ip_protocol.get(frame) != IPPROTO_TCP || (ip_fragment.get(frame) & 0x3fffU) != 0 ||
        ethernet_header_bytes + ip_length.get(frame) != frame.size() ||
        (tcp_flags.get(frame) & ~push_flag) != ack_flag) {
        return 0;
    }
    const std::size_t headers = SegmentRun::tcp_offset + 4 * (tcp_header_words.get(frame) >> 4U);
    return headers >= least_header_bytes && headers < frame.size() ? headers : 0;
}

/// The headers without the fields that change from one segment to the next.
std::array<std::uint8_t, 94> constant_part_of(ByteView headers) {
    std::array<std::uint8_t, 94> part{};
    std::ranges::copy(headers, part.begin());
    for (const WireField& field :
         {ip_length, ip_identification, ip_checksum, tcp_sequence, tcp_flags, tcp_checksum}) {
        field.put(part, 0);
    }
    return part;
}

}  // namespace

SegmentRun first_run_of(std::span<const LivePacket> packets) {
    const ByteView first = packets.front().bytes;
    const std::size_t headers =
        packets.size() > 1 && !packets.front().is_damaged ? headers_of_plain_segment(first) : 0;
    if (headers == 0) {
        return {};
    }
    SegmentRun run{1, first.size() - headers};
    const auto constant_part = constant_part_of(first.first(headers));
    std::size_t data = run.segment_bytes;
    ByteView last = first;
    for (; run.frames < std::min(packets.size(), SegmentRun::most_frames); ++run.frames) {
        const ByteView next = packets[run.frames].bytes;
        if (packets[run.frames].is_damaged || last.size() < first.size() ||
            (tcp_flags.get(last) & push_flag) != 0 || next.size() > first.size() ||
            headers_of_plain_segment(next) != headers ||
            constant_part_of(next.first(headers)) != constant_part ||
            tcp_sequence.get(next) != static_cast<std::uint32_t>(tcp_sequence.get(first) + data)) {
            break;
        }
        data += next.size() - headers;
        last = next;
    }
    if (run.frames > 1) {
        run.headers.assign(first.data(), first.data() + headers);
        ip_length.put(run.headers, headers - ethernet_header_bytes + data);
        ip_checksum.put(run.headers, 0);
        ip_checksum.put(
            run.headers,
            ~checksum_of(ByteView(run.headers).first(SegmentRun::tcp_offset).subspan(ethernet_header_bytes)));
        tcp_flags.put(run.headers, tcp_flags.get(last));
        tcp_checksum.put(run.headers, checksum_of(first.subspan(ip_addresses.offset, ip_addresses.bytes),
                                                  IPPROTO_TCP + headers - SegmentRun::tcp_offset + data));
    }
    return run;
}

}  // namespace tracequeue
