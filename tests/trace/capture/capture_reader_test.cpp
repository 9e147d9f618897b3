#include <algorithm>

#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/memory_stream.hpp"
#include "trace/capture/capture_bytes.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue::test {
namespace {

ReadOptions looking_inside(std::string filter) {
    ReadOptions options;
    options.ip_length = true;
    options.filter = std::move(filter);
    return options;
}

bool is_refused_with(const std::string& bytes, std::string_view message, const ReadOptions& options = {}) {
    return error_of([&] { read_trace(stream_of(bytes), options); }).find(message) != std::string::npos;
}

TEST(CaptureReader, PcapInBothOrdersAndPrecisionsAfter2038) {
    for (const CaptureBytes out : {CaptureBytes{false}, CaptureBytes{true}}) {
        for (const auto& [magic, tick] : {std::pair(0xa1b2c3d4, 1000), std::pair(0xa1b23c4d, 1)}) {
            const Trace trace = read_trace(stream_of(out.pcap(1, magic) + out.record(0x7fffffff, 5, "abc") +
                                                     out.record(0x80000000, 7, "abc")));
            EXPECT_EQ(trace.span().count(), 1'000'000'000 + 2 * tick);
            EXPECT_EQ(trace.bytes(), 400U);
        }
    }
}

TEST(CaptureReader, FindsAndFiltersIpUnderEveryLinkLayer) {
    const CaptureBytes out;
    const std::vector<std::pair<std::uint32_t, std::string>> frames{
        {1, ethernet("0800") + udp_in_ipv4()},
        {1, ethernet("8100 0005 86dd") + udp_in_ipv6()},
        {1, ethernet("88a8 0005 8100 0006 0800") + udp_in_ipv4()},
        {1, ethernet("8847 00010040 00020140") + udp_in_ipv6()},
        {1, ethernet("8864 1100 0001 0066 0021") + udp_in_ipv4()},
        {113, from_hex("0000 0001 0006 0202020202020000 0800") + udp_in_ipv4()},
        {276, from_hex("86dd 0000 00000001 0001 00 06 0202020202020000") + udp_in_ipv6()},
        {101, udp_in_ipv6()},
        {12, udp_in_ipv4()},
        {0, out.field(2) + udp_in_ipv4()},
        {0, out.field(30) + udp_in_ipv6()},
    };
    for (const auto& [type, frame] : frames) {
        for (const std::string& file : {out.pcap(type) + out.record(1, 0, frame),
                                        out.section() + out.interface(type) + out.packet(0, 1, frame)}) {
            EXPECT_EQ(read_trace(stream_of(file), looking_inside("udp port 5004")).bytes(), 100U) << type;
            EXPECT_TRUE(is_refused_with(file, "matches none", looking_inside("udp port 5005"))) << type;
        }
    }
}

TEST(CaptureReader, AnUnknownLinkTypeStillGivesTimesAndSizes) {
    const CaptureBytes out;
    const std::string file = out.pcap(250) + out.record(1, 0, "abc");
    EXPECT_EQ(read_trace(stream_of(file)).bytes(), 200U);
    EXPECT_TRUE(is_refused_with(file, "leave out --length ip", looking_inside("")));
}

TEST(CaptureReader, FramesWithoutIpAreCountedAndOffloadedOnesFillTheirFrame) {
    const CaptureBytes out;
    const Trace trace = read_trace(stream_of(out.pcap(1) + out.record(1, 0, ethernet("0806")) +
                                             out.record(2, 0, ethernet("0800 4500 0000"))),
                                   looking_inside(""));
    EXPECT_EQ(trace.bytes(), 186U);
    EXPECT_EQ(trace.warnings(), Warnings{"input: left out 1 frame without an IP header"});
}

TEST(CaptureReader, PcapngWithSeveralSectionsInterfacesAndResolutions) {
    const CaptureBytes little;
    const CaptureBytes big{true};
    const Trace trace = read_trace(stream_of(
        little.section() + little.interface(1) + little.interface(113, 9, 10) +
        little.block(0xbad, "unknown") + little.packet(0, 10'000'000, "a") + little.packet(1, 7, "b") +
        big.section() + big.interface(0, 0x80 + 10) + big.packet(0, 11 * 1024 + 512, "c")));
    EXPECT_TRUE(std::ranges::equal(trace.times(), std::vector{Time{0}, Time{7}, Time{1'500'000'000}}));
    EXPECT_EQ(trace.origin(), std::chrono::seconds{10});
}

TEST(CaptureReader, AJumpOfDecadesIsTakenOutAndNoTimeLiesFarFrom1970) {
    const CaptureBytes out;
    const auto stamped = [&](std::uint64_t first_year, std::uint64_t second_year) {
        constexpr std::uint64_t us_a_year = 31'556'952'000'000;
        return stream_of(out.section() + out.interface(1) + out.packet(0, first_year * us_a_year, "a") +
                         out.packet(0, second_year * us_a_year, "b"));
    };
    EXPECT_EQ(read_trace(stamped(0, 56)).span(), Time::zero());
    EXPECT_EQ(read_trace(stamped(0, 56)).warnings().size(), 1U);
    EXPECT_EQ(read_trace(stamped(135, 136)).origin(), std::chrono::years{135});
    EXPECT_EQ(read_trace(stamped(291, 292)).origin(), Time::zero());
    EXPECT_THROW(read_trace(stamped(135, 145)), InputError);
}

TEST(CaptureReader, ACutAnywhereInTheLastPacketIsAWarningButAReadErrorFails) {
    const CaptureBytes out;
    const std::string frame = ethernet("0800") + udp_in_ipv4();
    for (const auto& [start, last] :
         {std::pair(out.pcap(1) + out.record(1, 0, frame), out.record(2, 0, frame)),
          std::pair(out.section() + out.interface(1) + out.packet(0, 1, frame), out.packet(0, 2, frame))}) {
        for (std::size_t kept = 1; kept < last.size(); ++kept) {
            const Trace trace = read_trace(stream_of(start + last.substr(0, kept)));
            EXPECT_EQ(trace.packets(), 1U);
            EXPECT_EQ(trace.warnings().size(), 1U) << kept;
        }
        std::string longer = start;
        while (longer.size() < 600'000) {
            longer += last;
        }
        EXPECT_EQ(error_of([&] { read_trace(stream_of(longer, true)); }), "input: the disk failed");
    }
}

TEST(CaptureReader, DamageIsNeverTakenForTheEnd) {
    const CaptureBytes out;
    const std::string start = out.section() + out.interface(1) + out.packet(0, 1, "a");
    std::string too_long = out.packet(0, 2, "b");
    too_long.replace(4, 4, out.field(4'000'000));
    EXPECT_TRUE(is_refused_with(start + too_long, "packet 2 is damaged"));
    EXPECT_TRUE(is_refused_with(start + out.packet(1, 2, "b"), "never described"));
    EXPECT_TRUE(is_refused_with(start + out.block(3, out.field(1) + "b"), "carry no time"));
    EXPECT_TRUE(is_refused_with(out.pcap(1) + out.record(1, 0, "a") + std::string(40, '\x7f'),
                                "packet 2 is damaged"));
    EXPECT_TRUE(is_refused_with(start, "does not compile", looking_inside("udp and and")));
}

TEST(CaptureReader, AnObserverSeesEveryPacketAndTransportsAreCounted) {
    const CaptureBytes out;
    const std::string tcp = from_hex("4500 0064 0000 0000 4006 0000 c0000201 c0000202 0009 01bb");
    const std::string quic = from_hex("4500 0064 0000 0000 4011 0000 c0000201 c0000202 01bb 0009");
    ReadOptions options;
    options.filter = "port 443";
    std::vector<std::string> seen;
    options.observer = [&](const ObservedPacket& packet) {
        seen.push_back(std::to_string(packet.time.count()) + (packet.kept ? " kept " : " refused ") +
                       std::to_string(packet.size) + " " + std::to_string(packet.ip.captured.size()) + " " +
                       std::to_string(packet.ip.length));
    };
    const Trace trace = read_trace(
        stream_of(out.pcap(1) + out.record(0, 2, ethernet("0800") + tcp) +
                  out.record(0, 1, ethernet("0806")) + out.record(0, 3, ethernet("8100 0005 0800") + quic)),
        options);
    EXPECT_EQ(seen, (std::vector<std::string>{"2000 kept 200 24 100", "1000 refused 200 0 0",
                                              "3000 kept 200 24 100"}));
    EXPECT_TRUE(trace.is_capture());
    EXPECT_FALSE(read_trace(stream_of("0 100\n1 100\n")).is_capture());
}

TEST(CaptureReader, PseudoHeadersWereNeverOnTheWire) {
    struct Case {
        std::uint32_t link_type;
        std::string header;
        std::uint64_t on_the_wire;
        std::uint64_t recorded;
    };
    const CaptureBytes out;
    const std::string wifi = from_hex("8801") + std::string(24, '\2') + from_hex("aaaa 0300 0000 0800");
    const std::string erf = from_hex("0000000000000000 8204 0000 0000 0076 0100000000000000 0000");
    for (const auto& [type, header, on_the_wire, recorded] :
         std::vector<Case>{{113, from_hex("0000 0001 0006 0202020202020000 0800"), 198, 200},
                           {276, from_hex("0800 0000 00000001 fffe 00 00 0000000000000000"), 180, 200},
                           {127, from_hex("0000 0c00 00000000 00000000") + wifi, 188, 200},
                           {192, from_hex("0000 0800 69000000") + wifi, 192, 200},
                           {192, from_hex("0000 0800 01000000") + ethernet("0800"), 192, 200},
                           {197, erf + ethernet("0800"), 118, 118}}) {
        const std::string file = out.pcap(type) + out.record(1, 0, header + udp_in_ipv4());
        ReadOptions options;
        EXPECT_EQ(read_trace(stream_of(file), options).bytes(), on_the_wire) << type;
        options.recorded_length = true;
        EXPECT_EQ(read_trace(stream_of(file), options).bytes(), recorded) << type;
        EXPECT_EQ(read_trace(stream_of(file), looking_inside("udp port 5004")).bytes(), 100U) << type;
    }
}

TEST(CaptureReader, ErfIsReadWithoutItsPadding) {
    const CaptureBytes out;
    const auto record = [&](std::uint32_t fraction, const std::string& type) {
        return out.field(fraction) + out.field(1'700'000'000) + from_hex(type + "04 003c 0000 0076 0000") +
               ethernet("0800") + udp_in_ipv4();
    };
    const Trace trace = read_trace(stream_of(record(0, "02") + record(5, "30") + record(1U << 31U, "02")));
    EXPECT_EQ(trace.bytes(), 236U);
    EXPECT_EQ(trace.span(), std::chrono::milliseconds{500});
}

TEST(CaptureReader, APseudowiresInnerAddressIsNoIpHeader) {
    const CaptureBytes out;
    for (const std::string start :
         {"45df37aabbcc", "68df37aabbcc", "00df37aabbcc", "a0df37aabbcc", "00000000 45df37aabbcc"}) {
        const std::string frame = ethernet("8847 00010140" + start + "020202020202 0800") + udp_in_ipv4();
        EXPECT_EQ(read_trace(stream_of(out.pcap(1) + out.record(1, 0, frame)), looking_inside("udp")).bytes(),
                  100U)
            << start;
    }
}

TEST(CaptureReader, AFilterThatNamesTagsStillLooksThroughThem) {
    const CaptureBytes out;
    std::string file = out.pcap(1);
    for (const std::string tags : {"", "8100 0005", "8100 0006", "88a8 0005 8100 0006"}) {
        file += out.record(1, 0, ethernet(tags + "0800") + udp_in_ipv4());
    }
    file += out.record(1, 0, ethernet("8100 0005 8847 00010040 00020140") + udp_in_ipv4());
    for (const auto& [filter, packets] : {std::pair("ether[0]&1=0 and udp", 5U),
                                          {"ether proto 0x0800", 5U},
                                          {"ether[12:2]=0x0800", 5U},
                                          {"udp and vlan 5", 3U},
                                          {"vlan 5 or vlan 6", 4U},
                                          {"vlan 5 and vlan 6 and udp", 1U},
                                          {"not vlan and udp", 1U},
                                          {"mpls 16 and udp", 1U},
                                          {"ether proto 0x8100 and udp", 3U},
                                          {"ether[14:2]&0xfff=6", 1U}}) {
        EXPECT_EQ(read_trace(stream_of(file), looking_inside(filter)).packets(), packets) << filter;
    }
    EXPECT_TRUE(read_trace(stream_of(file), looking_inside("ip[9]=17")).warnings().empty());
    EXPECT_NE(
        read_trace(stream_of(file), looking_inside("ether[23]=17")).warnings().at(0).find("tags of 4 frames"),
        std::string::npos);
}

TEST(CaptureReader, FilesJoinedWithCatMayDiffer) {
    const CaptureBytes little;
    const CaptureBytes big{true};
    const Trace trace =
        read_trace(stream_of(little.pcap(1) + little.record(1, 5, "a") + little.pcap(1) +
                             big.pcap(101, 0xa1b23c4d) + big.record(2, 7, "b") + std::string(50, '\0')));
    EXPECT_EQ(trace.span().count(), 999'995'007);
    EXPECT_EQ(trace.warnings(), Warnings{});
}

TEST(CaptureReader, CopiesAreTakenOutAndRepeatsAreNot) {
    const CaptureBytes out;
    std::string come_and_go = out.pcap(113);
    std::string late_copies = out.pcap(113);
    std::string mirrored = out.pcap(1);
    std::string steady = out.pcap(1);
    for (std::uint32_t i = 0; i < 6000; ++i) {
        const std::string ip = udp_in_ipv4().replace(4, 2, out.field(i, 2));
        for (const std::string direction : {"0003", "0004"}) {
            const std::string header = from_hex(direction + "0001 0006 0202020202020000 0800");
            const std::string record = out.record(i, 0, header + ip);
            come_and_go += record;
            late_copies += i >= 1000 || direction == "0003" ? record : "";
            mirrored += out.record(i, 0, ethernet("0800") + ip);
        }
        steady += out.record(1, i, ethernet(i % 2 == 0 ? "0800" : "8100 0005 0800") + udp_in_ipv4());
    }
    for (const std::string& file : {come_and_go, mirrored, steady}) {
        const Trace trace = read_trace(stream_of(file));
        EXPECT_EQ(trace.packets(), 6000U);
        EXPECT_EQ(trace.describe()["duplicates"], file == steady ? Json() : Json(6000U));
        EXPECT_EQ(trace.warnings(), Warnings{});
    }
    EXPECT_EQ(read_trace(stream_of(late_copies)).packets(), 6032U);
    EXPECT_EQ(read_trace(stream_of(come_and_go), looking_inside("outbound")).packets(), 6000U);
    ReadOptions keep;
    keep.keeps_duplicates = true;
    EXPECT_EQ(read_trace(stream_of(mirrored), keep).packets(), 12'000U);
}

TEST(CaptureReader, FilteredFlowsKeepTheirPlaceInTheCapture) {
    const CaptureBytes out;
    const std::string file = out.pcap(1) + out.record(1, 0, ethernet("86dd") + udp_in_ipv6()) +
                             out.record(3, 0, ethernet("0800") + udp_in_ipv4());
    EXPECT_EQ(read_trace(stream_of(file), looking_inside("ip[1] >> 2 = 46")).lead(), std::chrono::seconds{2});
}

}  // namespace
}  // namespace tracequeue::test
