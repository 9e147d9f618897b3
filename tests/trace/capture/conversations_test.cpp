#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/files.hpp"
#include "support/inputs.hpp"
#include "support/memory_stream.hpp"
#include "trace/capture/capture_bytes.hpp"
#include "tracequeue/application/capture/logged_packets.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/traffic/five_tuples.hpp"

namespace tracequeue::test {
namespace {

std::string udp_to(unsigned port) {
    return ethernet("0800") +
           from_hex(fmt::format("4500 0064 0000 0000 4011 0000 c0000201 c0000202 0009 {:04x}", port));
}

/// Between 192.0.2.1:4000 and 192.0.2.2:80.
std::string tcp_segment(bool from_server, unsigned sequence, unsigned flags) {
    return ethernet("0800") +
           from_hex(fmt::format("4500 0064 0000 0000 4006 0000 {} {:08x} 00000008 50{:02x} ffff 0000 0000",
                                from_server ? "c0000202 c0000201 0050 0fa0" : "c0000201 c0000202 0fa0 0050",
                                sequence, flags));
}

Trace with_conversations(const std::string& bytes, ReadOptions options = {}) {
    options.keeps_conversations = true;
    return read_trace(stream_of(bytes), options);
}

TEST(Conversations, HoldBothDirectionsAndEndWhenTheirPortsAreUsedAgain) {
    constexpr unsigned syn = 2;
    constexpr unsigned ack = 16;
    const CaptureBytes out;
    std::string bytes = out.pcap(1);
    for (const std::string& frame :
         {tcp_segment(false, 7, syn), tcp_segment(false, 7, syn), tcp_segment(true, 500, syn | ack),
          udp_to(53), tcp_segment(false, 9000, syn), ethernet("0806"), ethernet("86dd") + udp_in_ipv6()}) {
        bytes += out.record(0, static_cast<std::uint32_t>(bytes.size()), frame);
    }
    const Trace trace = with_conversations(bytes);
    const FiveTuples tuples(trace, [&](ConversationTag tag) {
        return 2 * trace.conversations()[tag.conversation].sockets + tag.sender;
    });
    std::vector<std::string> found;
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        const ConversationTag tag = trace.tags()[i];
        found.push_back(fmt::format("{} {} {}", unsigned{tag.conversation}, tuples.of_packet(i),
                                    name_of(tag, trace.conversations())));
    }
    EXPECT_EQ(found,
              (std::vector<std::string>{
                  "1 0 tcp 192.0.2.1:4000 > 192.0.2.2:80", "1 0 tcp 192.0.2.1:4000 > 192.0.2.2:80",
                  "1 1 tcp 192.0.2.2:80 > 192.0.2.1:4000", "2 2 udp 192.0.2.1:9 > 192.0.2.2:53",
                  "3 0 tcp 192.0.2.1:4000 > 192.0.2.2:80", "0 3 not IP", "4 4 udp [::]:9 > [::]:5004"}));
}

TEST(Conversations, StayWithTheirPacketsThroughSortingCuttingAndTheTemporaryFile) {
    const CaptureBytes out;
    std::string bytes = out.pcap(1);
    for (std::uint32_t i = 0; i < 3000; ++i) {
        const std::uint32_t microseconds = i * 7919 % 3000;
        bytes += out.record(0, microseconds, udp_to(microseconds % 50));
    }
    for (const std::size_t most_in_memory : {100'000U, 64U}) {
        ReadOptions options;
        options.most_in_memory = most_in_memory;
        options.split = 80;
        options.from = std::chrono::microseconds{100};
        const Trace trace = with_conversations(bytes, options);
        ASSERT_EQ(trace.tags().size(), 3 * 2900U);
        for (std::size_t i = 0; i < trace.packets(); ++i) {
            ASSERT_EQ(name_of(trace.tags()[i], trace.conversations()),
                      fmt::format("udp 192.0.2.1:9 > 192.0.2.2:{}", i / 3 % 50));
        }
    }
}

TEST(LoggedPackets, ComeBackInOrderOfTimeAndThenOfTheFile) {
    Random random(1);
    LoggedPackets log;
    std::vector<std::pair<Time, std::uint32_t>> expected;
    // In order, then a little out of order, and then an earlier file that overlaps both.
    for (std::uint32_t i = 0; i < 200'000; ++i) {
        const auto jitter = static_cast<std::uint32_t>(i < 70'000 ? 0 : random() % 50);
        expected.emplace_back(i < 150'000 ? i / 4 + jitter : i - 150'000, i);
        log.add(LoggedPacket{expected.back().first, i, 0, {}, LoggedPacket::Kind::data, true, 0});
    }
    std::ranges::sort(expected);
    std::vector<std::pair<Time, std::uint32_t>> found;
    log.read([&](PacketSpan block) {
        for (const LoggedPacket& packet : block) {
            found.emplace_back(packet.at, packet.size);
        }
    });
    EXPECT_TRUE(found == expected);
}

TEST(Conversations, AreNotKeptForTextOrUnasked) {
    EXPECT_TRUE(with_conversations("0 100\n1 100\n").tags().empty());
    const CaptureBytes out;
    EXPECT_TRUE(read_trace(stream_of(out.pcap(1) + out.record(0, 0, udp_to(1)))).tags().empty());
}

TEST(Conversations, AreInTheRecordsOfTheirTransfers) {
    constexpr unsigned ack = 16;
    const CaptureBytes out;
    const TempFolder folder;
    // Each segment has 60 bytes of data. The server sends the third after a pause.
    folder.write("two.pcap", out.pcap(1) + out.record(0, 0, udp_to(53)) +
                                 out.record(1, 0, tcp_segment(true, 1, ack)) +
                                 out.record(1, 0, tcp_segment(true, 61, ack)) +
                                 out.record(3, 0, tcp_segment(true, 121, ack)));
    const Scenario scenario = scenario_of(R"(duration = "5s"
        hop = [{ rate = "1Gbps" }]
        flow = [{ trace = "two.pcap", tcp = "closed-loop", rtt = "20ms" }])",
                                          folder.path());
    std::vector<std::string> found;
    PacketRun run(scenario, 0);
    run.hosts().on_transfer = [&](std::uint32_t /*flow*/, std::uint32_t /*copy*/, const TransferRecord& one) {
        found.push_back(fmt::format("{} bytes of conversation {} from {:.2f} in {:.2f}", one.bytes,
                                    one.conversation, to_seconds(one.began), one.completion_ns() / 1e9));
    };
    run.advance(scenario.duration);
    EXPECT_EQ(found, (std::vector<std::string>{"120 bytes of conversation 2 from 1.00 in 0.01",
                                               "60 bytes of conversation 2 from 3.00 in 0.01"}));
}

// The store is handed the whole capture, while the file of that name has already lost most of it.
TEST(Conversations, ComeFromTheOnePassOverACaptureThatShrinks) {
    const CaptureBytes out;
    std::string bytes = out.pcap(1) + out.record(0, 0, udp_to(80));
    const TempFolder folder;
    const std::string path = folder.write("ring.pcap", bytes);
    for (std::uint32_t i = 1; i < 1000; ++i) {
        bytes += out.record(0, 100 * i, udp_to(i % 100 == 0 ? 5004 : 80));
    }
    const Setting settings = read_toml(*stream_of(R"(worst_flows = 2
        hop = [{ rate = "8Mbps", buffer = "50p", scheduler = "fq", quantum = "200B" }]
        flow = [{ trace = "ring.pcap" }, { trace = "ring.pcap", filter = "port 5004" }])"));
    TraceStore traces(folder.path());
    traces.adopt(path, stream_of(bytes));
    const Result result = run_engine(engines().front(), read_scenario("ring", settings, traces));
    EXPECT_EQ(result.flows[1].offered, 9U);
    EXPECT_EQ(result.worst_flows["flows"].count(), 3U);
    // Only the flow that overloads the link loses packets.
    ASSERT_EQ(result.worst_flows["by_drops"].size(), 1U);
    EXPECT_EQ(result.worst_flows["by_drops"][0UL]["name"].text(), "udp 192.0.2.1:9 > 192.0.2.2:80");
    EXPECT_EQ(result.worst_flows["by_drops"][0UL]["offered"].count(), 991U);
}

}  // namespace
}  // namespace tracequeue::test
