#include "tracequeue/net/command/segment_run.hpp"

#include <gtest/gtest.h>

#include "tracequeue/net/emulate/ethernet.hpp"

namespace tracequeue::test {
namespace {

constexpr std::size_t header_bytes = 54;

/// One segment whose sequence numbers wrap, with ACK and PSH and a checksum that is yet to be made.
Bytes long_segment(std::size_t data) {
    Bytes frame(header_bytes + data);
    for (std::size_t i = 0; i < frame.size(); ++i) {
        frame[i] = static_cast<std::uint8_t>(i < header_bytes ? 0 : i * 7);
    }
    WireField{12, 3}.put(frame, 0x0800'45);
    WireField{16, 2}.put(frame, frame.size() - ethernet_header_bytes);
    WireField{23, 1}.put(frame, IPPROTO_TCP);
    WireField{26, 8}.put(frame, 0xc6130002'c6130001);
    WireField{38, 4}.put(frame, 0xffff'fff0);
    WireField{46, 2}.put(frame, 0x5018);
    return frame;
}

std::vector<LivePacket> pieces_of(const Bytes& segment) {
    std::vector<LivePacket> packets;
    for (Bytes& frame : wire_frames(segment, 1500)) {
        packets.push_back(packet_of_frame(std::move(frame), {}, false));
    }
    return packets;
}

TEST(SegmentRun, JoinsWhatSegmentationCut) {
    const Bytes whole = long_segment(5000);
    const SegmentRun run = first_run_of(pieces_of(whole));
    ASSERT_EQ(std::pair(run.frames, run.segment_bytes), std::pair(4UL, 1460UL));
    EXPECT_EQ(checksum_of(ByteView(run.headers).subspan(14, 20)), 0xffffU);
    Bytes without_checksums = run.headers;
    WireField{24, 2}.put(without_checksums, 0);
    WireField{50, 2}.put(without_checksums, 0);
    EXPECT_TRUE(std::ranges::equal(without_checksums, ByteView(whole).first(header_bytes)));
}

TEST(SegmentRun, HidesNoLossNoMarkAndNoOtherDifference) {
    const std::vector<LivePacket> pieces = pieces_of(long_segment(8000));
    std::vector<LivePacket> changed = pieces;
    changed.erase(changed.begin() + 2);
    EXPECT_EQ(first_run_of(changed).frames, 2U);
    changed = pieces;
    mark_congestion(changed[3]);
    EXPECT_EQ(first_run_of(changed).frames, 3U);
    for (std::size_t at = 0; at < header_bytes; ++at) {
        changed = pieces;
        changed[1].bytes[at] ^= 1U;
        const bool is_identification_or_checksum = at / 2 == 9 || at / 2 == 12 || at / 2 == 25;
        EXPECT_EQ(first_run_of(changed).frames, is_identification_or_checksum ? pieces.size() : 1) << at;
    }
}

}  // namespace
}  // namespace tracequeue::test
