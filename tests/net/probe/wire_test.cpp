#include <numeric>

#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/io/udp_socket.hpp"
#include "tracequeue/net/probe/framing.hpp"
#include "tracequeue/net/replay/send_schedule.hpp"
#include "tracequeue/scenario/dscp.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue::test {
namespace {

Bytes from_hex(std::string_view digits) {
    Bytes bytes;
    for (std::size_t i = 0; i < digits.size(); i += 2) {
        bytes.push_back(static_cast<std::uint8_t>(std::stoi(std::string(digits.substr(i, 2)), nullptr, 16)));
    }
    return bytes;
}

// Released programs send these bytes, so they must never change.
TEST(ProbeFormat, VersionOneIsFixed) {
    const Probe data{ProbeKind::data, 0xabcdef, 7, 0x0102030405, Time{0x111213141516}};
    Bytes written(probe_bytes);
    write_probe(data, std::span(written).first<probe_bytes>());
    EXPECT_EQ(written, from_hex("f47110abcdef070102030405111213141516"));
    EXPECT_EQ(read_probe(written).value_or(ProbeMessage{}).probe, data);

    const Probe closing{ProbeKind::closing, 0xabcdef, 1, 0x060102030405, Time{0x1810111213141516}};
    const FlowNotice notice{0x2122232425262728, 2, 42, 46, "hi"};
    const Bytes datagram = notice_datagram(closing, notice);
    EXPECT_EQ(datagram, from_hex("f47113abcdef010102030405111213141516"
                                 "0000060102030405181011121314151621222324252627280002002a2e026869"));
    EXPECT_EQ(read_probe(datagram).value_or(ProbeMessage{}).probe, closing);
    EXPECT_EQ(read_probe(datagram).value_or(ProbeMessage{}).notice, notice);
}

TEST(ProbeFormat, RefusesWhatIsCutShortOrOfAnotherVersion) {
    Bytes datagram = notice_datagram({ProbeKind::opening}, {.name = "voice"});
    for (std::size_t size = 0; size < datagram.size(); ++size) {
        EXPECT_FALSE(read_probe(std::span(datagram).first(size))) << size;
    }
    datagram[2] = 0x21;
    EXPECT_FALSE(read_probe(datagram));
    EXPECT_TRUE(is_probe_of_other_version(datagram));
}

TEST(Ethernet, AMarkKeepsTheChecksumRight) {
    expect_property([](std::uint64_t seed) {
        Random random(seed);
        Bytes frame = from_hex("020000000001020000000002080045020024000040004011");
        frame.resize(50);
        std::generate(frame.begin() + 26, frame.end(), [&] { return static_cast<std::uint8_t>(random()); });
        const auto header_sum = [](const Bytes& bytes) {
            std::uint64_t sum = 0;
            for (std::size_t at = 14; at < 34; at += 2) {
                sum += WireField{at, 2}.get(bytes);
            }
            return sum % 0xffff;
        };
        WireField{24, 2}.put(frame, 0xffff - header_sum(frame));
        LivePacket packet = packet_of_frame(frame, {}, false);
        mark_congestion(packet);
        RC_ASSERT(header_sum(packet.bytes) == 0U);
        RC_ASSERT(ip_packet_of(packet.bytes).traffic_class() == 3);
        RC_ASSERT(packet_of_frame(packet.bytes, {}, false).flow == packet.flow);
    });
    Bytes ipv6 = from_hex("02000000000102000000000286dd6b9abcde");
    ipv6.resize(62);
    LivePacket packet = packet_of_frame(ipv6, {}, false);
    mark_congestion(packet);
    ipv6[15] = 0xba;
    EXPECT_EQ(packet.bytes, ipv6);
}

TEST(Ethernet, AFlowIsItsAddressesPortsAndProtocol) {
    const Bytes frame = from_hex(
        "0200000000010200000000020800450000200000400040110000c6120001c612000203e807d0000c0000aabbccdd");
    for (std::size_t at = 18; at < frame.size(); ++at) {
        Bytes changed = frame;
        changed[at] ^= 0x80U;
        const bool is_in_tuple = at == 21 || at == 23 || (at >= 26 && at < 38);
        EXPECT_EQ(packet_of_frame(changed, {}, false).flow != packet_of_frame(frame, {}, false).flow,
                  is_in_tuple)
            << at;
    }
}

TEST(Framing, EveryDatagramFitsAndSplitFramesAddUp) {
    expect_property([] {
        const auto size =
            *rc::gen::resize(100, rc::gen::oneOf(rc::gen::inRange(0U, 3200U), rc::gen::inRange(0U, 70'000U)));
        Framing framing(size, 42, 1472);
        std::uint32_t total = 0;
        while (!framing.done()) {
            const std::uint32_t payload = framing.next_payload();
            RC_ASSERT(payload >= probe_bytes && payload <= 1472U);
            total += payload + 42;
        }
        RC_ASSERT(total == (size < 60 ? 60 : size > 1514 && size <= 1530 ? 1514 : size));
    });
    EXPECT_EQ(Framing(59, 42, 1472).change(), Framing::Change::padded);
    EXPECT_EQ(Framing(60, 42, 1472).change(), Framing::Change::none);
    EXPECT_EQ(Framing(1514, 42, 1472).change(), Framing::Change::none);
    EXPECT_EQ(Framing(1522, 42, 1472).change(), Framing::Change::trimmed);
    EXPECT_EQ(Framing(1531, 42, 1472).change(), Framing::Change::split);
}

Scenario playing(const std::shared_ptr<const Trace>& trace) {
    Scenario scenario;
    scenario.duration = trace->period();
    scenario.flows.push_back({"trace", trace_traffic(trace, {})});
    return scenario;
}

std::vector<Time::rep> dues_of(const Scenario& scenario, Tempo tempo) {
    std::vector<Time::rep> dues;
    SendSchedule schedule(scenario, tempo);
    while (const auto entry = schedule.next()) {
        dues.push_back(entry->due.count());
    }
    return dues;
}

TEST(SendSchedule, SpeedAndLoopsDoNotDrift) {
    const auto dues = dues_of(playing(trace_of({{0, 64}, {500, 64}})), {.speed = 3, .loops = 30'001});
    ASSERT_EQ(dues.size(), 60'002U);
    EXPECT_EQ(dues[1], 167);
    EXPECT_EQ(dues[60'000], 10'000'000);
}

TEST(SendSchedule, CutsLongGapsAfterSpeed) {
    const Scenario scenario = playing(trace_of({{0, 64}, {100, 64}, {9000, 64}, {9300, 64}}));
    EXPECT_EQ(dues_of(scenario, {2, 2, Time{200}}),
              (std::vector<Time::rep>{0, 50, 250, 400, 600, 650, 850, 1000}));
    EXPECT_EQ(longest_silence(scenario, {.speed = 2}), Time{4450});
}

TEST(Endpoints, ReadBothFamiliesAndRanges) {
    EXPECT_EQ(parse_destinations("[::1]:9000").at(0).text(), "[::1]:9000");
    EXPECT_EQ(parse_destinations("127.0.0.1:9000-9002").at(2).text(), "127.0.0.1:9002");
    EXPECT_TRUE(parse_listeners(":9000").at(0).is_wildcard());
    for (const char* wrong :
         {"9000", "::1", "[::1]", "127.0.0.1:65536", "127.0.0.1:9-8", ":9000", "127.0.0.1:0"}) {
        EXPECT_THROW(parse_destinations(wrong), ValueError) << wrong;
    }
}

TEST(Dscp, NamesAreThoseOfTheRfcs) {
    EXPECT_EQ(parse_dscp("EF"), 46);
    EXPECT_EQ(parse_dscp("af43"), 38);
    EXPECT_EQ(parse_dscp("cs6"), 48);
    EXPECT_THROW(parse_dscp("64"), ValueError);
    EXPECT_THROW(parse_dscp("af44"), ValueError);
    EXPECT_EQ(dscp_of_class(0, 1), 0);
    EXPECT_EQ(dscp_of_class(0, 2), 46);
}

/// A frame of IPv4 or IPv6 with DSCP 46, and a TCP segment with the flags CWR, ACK, PSH and FIN.
Bytes tcp_frame(bool ipv6, std::size_t data) {
    Bytes frame = from_hex(std::string(24, '2') +
                           (ipv6 ? "86dd6b80000000000640" + std::string(64, '3')
                                 : "080045b8000000014000400600007f0000017f000002") +
                           "03e807d0fffffc00000000015099100012340000");
    const std::size_t length = data + (ipv6 ? 20 : 40);
    frame[ipv6 ? 18 : 16] = static_cast<std::uint8_t>(length >> 8U);
    frame[ipv6 ? 19 : 17] = static_cast<std::uint8_t>(length);
    frame.resize(frame.size() + data);
    std::iota(frame.end() - static_cast<std::ptrdiff_t>(data), frame.end(), std::uint8_t{});
    return frame;
}

/// The words of a block with a right checksum add up to a multiple of 65535.
std::size_t sum_of_words(std::span<const std::uint8_t> bytes) {
    std::size_t sum = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
        sum += bytes[i] * (i % 2 == 0 ? 256U : 1U);
    }
    return sum;
}

TEST(WireFrames, CutAnOffloadedSegment) {
    for (const bool ipv6 : {false, true}) {
        const Bytes whole = tcp_frame(ipv6, 3001);
        const std::size_t tcp = ipv6 ? 54 : 34;
        const std::vector<Bytes> pieces = wire_frames(whole, 1500);
        ASSERT_EQ(pieces.size(), 3U);
        EXPECT_EQ(pieces[0].size(), 1514U);
        Bytes data;
        Bytes flags;
        for (const std::span<const std::uint8_t> piece : pieces) {
            EXPECT_EQ(ip_packet_of(piece).traffic_class(), 46 << 2);
            EXPECT_EQ(piece[tcp + 6] * 256U + piece[tcp + 7], (0xfc00 + data.size()) % 65'536);
            EXPECT_EQ((sum_of_words(piece.subspan(ipv6 ? 22 : 26)) + 6 + piece.size() - tcp) % 65'535, 0U);
            EXPECT_TRUE(ipv6 || sum_of_words(piece.subspan(14, 20)) % 65'535 == 0);
            flags.push_back(piece[tcp + 13]);
            std::ranges::copy(piece.subspan(tcp + 20), std::back_inserter(data));
        }
        EXPECT_EQ(flags, (Bytes{0x90, 0x10, 0x19}));
        EXPECT_EQ(data, Bytes(whole.end() - 3001, whole.end()));
    }
}

TEST(WireFrames, LeaveDamageAsItIs) {
    EXPECT_EQ(wire_frames(tcp_frame(false, 100), 1500), std::vector<Bytes>{tcp_frame(false, 100)});
    Random random(1);
    for (int round = 0; round < 20'000; ++round) {
        Bytes frame = tcp_frame(round % 2 == 0, random() % 200);
        frame[12 + random() % 40] = static_cast<std::uint8_t>(random());
        frame.resize(round % 3 == 0 ? random() % frame.size() : frame.size());
        frame.shrink_to_fit();
        packet_of_frame(frame, {}, false);
        const std::vector<Bytes> pieces = wire_frames(frame, 100);
        ASSERT_FALSE(pieces.empty());
        ASSERT_TRUE(pieces.front().size() == frame.size() || pieces.front().size() == 114);
    }
}

}  // namespace
}  // namespace tracequeue::test
