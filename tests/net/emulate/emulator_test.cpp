// The emulator between a made-up tap's ends. All packets arrive at time zero, so the model's figures are
// exact.

#include "tracequeue/net/emulate/emulator.hpp"

#include <gmock/gmock.h>

#include "net/live.hpp"
#include "support/inputs.hpp"
#include "support/memory_stream.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/emulate/live_settings.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// Hands over all its packets at once, and keeps the numbers of those that come back.
struct BurstTap final : Tap {
    void add(std::size_t count, std::uint32_t size, unsigned traffic_class = 0, std::uint16_t port = 1) {
        const LivePacket datagram{.bytes = Bytes(size - 42),
                                  .traffic_class = static_cast<std::uint8_t>(traffic_class)};
        for (std::size_t i = 0; i < count; ++i) {
            burst.push_back(packet_of_frame(
                udp_frame(Endpoint::ipv4(1, 7), Endpoint::ipv4(2, port), datagram), {}, returning));
            burst.back().peer = burst.size() - 1;
        }
    }

    std::span<pollfd> descriptors() override { return {&ready, 1}; }
    bool receive(std::vector<LivePacket>& packets) override {
        packets = std::exchange(burst, {});
        ready.fd = -1;
        return false;
    }
    bool send(const LivePacket& packet) override {
        sent.push_back(packet.peer);
        marked += (ip_packet_of(packet.bytes).traffic_class() & 3U) == 3 ? 1U : 0U;
        return true;
    }
    [[nodiscard]] std::optional<Time> has_ended() const override {
        // The emulator waits for forward packets only.
        return sent.size() >= expected ? std::optional<Time>(std::chrono::seconds{60}) : std::nullopt;
    }
    HostDrops host_drops() override { return {}; }
    [[nodiscard]] Warnings warnings() const override { return {}; }
    [[nodiscard]] std::string describe() const override { return ""; }

    bool returning = false;
    std::size_t expected = 0;
    Peer writable;
    pollfd ready{writable.socket.descriptor(), POLLOUT, 0};
    std::vector<LivePacket> burst;
    std::vector<std::uint64_t> sent;
    std::uint64_t marked = 0;
};

struct LiveRun {
    explicit LiveRun(const std::string& toml, const std::string& folder = "",
                     const std::string& return_hop = "") {
        Setting settings = read_toml(*stream_of(toml));
        const Setting back = read_toml(*stream_of("name = 'back'\n" + return_hop));
        options.classes =
            prepare_live_settings(settings, return_hop.empty() ? std::nullopt : std::optional(back));
        TraceStore traces(folder);
        scenario = live_scenario(read_scenario("test.toml", settings, traces));
        for (const Flow& flow : scenario.flows) {
            options.classes.dscps.push_back(flow.traffic_class + 1 == scenario.classes() ? 0 : 46);
        }
        options.duration = std::chrono::seconds{60};
    }

    Emulation through(BurstTap& tap) const { return emulate(scenario, *packet_path(scenario), tap, options); }

    Scenario scenario;
    EmulatorOptions options;
};

constexpr unsigned expedited = 46U << 2U;
constexpr unsigned ecn_capable = 2;

/// Four packets of 1,000 bytes, and then one of another connection with DSCP EF.
struct HopCase {
    const char* keys;
    std::vector<std::uint64_t> order;
    double longest_delay_ms;
};

TEST(Emulator, EveryKindOfHopActsInEachDirection) {
    const TempFolder folder;
    folder.write("slots", "2\n");
    const std::vector<HopCase> cases{
        {"rate = '8Mbps'\ndelay = '3ms'", {0, 1, 2, 3, 4}, 8},
        {"rate = '8Mbps'\noverhead = '500B'", {0, 1, 2, 3, 4}, 7.5},
        {"rate_trace = 'slots'", {0, 1, 2, 3, 4}, 8},
        {"rate = '8Mbps'\nbuffer = '2p'", {0, 1, 2}, 3},
        {"rate = '8Mbps'\nloss = { kind = 'gilbert-elliott', p = 1, r = 1 }", {}, -1},
        {"rate = '8Mbps'\npolicer = { rate = '1kbps', burst = '2000B' }", {0, 1}, 2},
        {"rate = '80Mbps'\nshaper = { rate = '4Mbps', burst = '2000B' }", {0, 1, 2, 3, 4}, 6.1},
        {"rate = '8Mbps'\nscheduler = 'fq'\nquantum = '1000B'", {0, 4, 1, 2, 3}, 5},
        {"rate = '8Mbps'\nscheduler = 'priority'", {0, 4, 1, 2, 3}, 5},
        {"rate = '80Mbps'\nscheduler = 'htb'\nrates = ['8Mbps', '4Mbps']\nceilings = ['8Mbps', '4Mbps']\n"
         "bursts = '1000B'\nceiling_bursts = '1000B'",
         {0, 4, 1, 2, 3},
         4.1}};
    for (const bool returning : {false, true}) {
        for (const auto& [keys, order, longest_delay_ms] : cases) {
            SCOPED_TRACE(std::string(keys) + (returning ? ", returning" : ""));
            const LiveRun run(std::string("[[hop]]\n") + (returning ? "rate = '1bps'" : keys), folder.path(),
                              returning ? keys : "");
            BurstTap tap;
            tap.returning = returning;
            tap.expected = order.empty() ? 2 : order.size();
            tap.add(4, 1000);
            tap.add(1, 1000, expedited, 2);
            const Emulation emulation = run.through(tap);
            const std::uint64_t dropped = (returning ? emulation.returning : emulation.forward).dropped;
            if (order.empty()) {
                // Every other packet is lost, whichever comes first.
                EXPECT_THAT(dropped, testing::AnyOf(2U, 3U));
                continue;
            }
            EXPECT_EQ(tap.sent, order);
            EXPECT_EQ(dropped, 5 - order.size());
            double longest_s = 0;
            for (const FlowResult& flow : emulation.result.flows) {
                longest_s = std::max(longest_s, flow.delay.max.value_or(0));
            }
            EXPECT_NEAR(1e3 * longest_s, longest_delay_ms, 1e-3);
        }
    }
}

TEST(Emulator, AFullPacketTakesOneOfMahimahisSlots) {
    const TempFolder folder;
    folder.write("slots", "2\n");
    LiveRun run("[[hop]]\nrate_trace = 'slots'", folder.path());
    for (const bool ip_sizes : {false, true}) {
        run.options.ip_sizes = ip_sizes;
        BurstTap tap;
        tap.add(1, 1514);
        const FlowResult flow = run.through(tap).result.flows.at(0);
        EXPECT_NEAR(flow.delay.mean.value, 2e-3, 1e-9);
        EXPECT_NEAR(flow.throughput_bps / flow.throughput_pps / 8, ip_sizes ? 1500 : 1514, 1e-6);
    }
}

TEST(Emulator, ClassifiesByDscpAndAccountsForEveryPacket) {
    LiveRun run("[[hop]]\nrate = '1Gbps'\nscheduler = 'priority'\nbuffer = ['2p', '2p']");
    run.options.most_held_bytes = 50'000;
    BurstTap tap;
    for (const unsigned dscp : {0U, 0U, 5U, 0U, 46U, 46U, 46U}) {
        tap.add(1, 1000, dscp << 2U);
    }
    tap.add(1, 60'000);
    const LiveCounts forward = run.through(tap).forward;
    EXPECT_THAT(tap.sent, ElementsAre(0, 4, 5, 1, 2));
    EXPECT_EQ(std::tuple(forward.received, forward.sent, forward.dropped, forward.overflowed),
              std::tuple(8, 5, 2, 1));
}

TEST(Emulator, FlowsChooseTheirPacketsByDscpAndFilter) {
    const std::string chosen = R"(
        hop = [{ rate = "1Gbps" }]
        [[flow]]
        name = "video"
        dscp = ["af41", 46]
        filter = "udp dst port 5"
        [[flow]]
        name = "bulk"
        class = 1
        filter = "port 6 or port 5"
    )";
    for (const char* rest : {"", "[[flow]]", "[[flow]]\ndscp = 'other'"}) {
        BurstTap tap;
        tap.add(1, 100, expedited, 5);
        tap.add(2, 100, 0, 5);
        tap.add(4, 100, expedited, 6);
        tap.add(8, 100, 0, 9);
        const Result result = LiveRun(chosen + rest).through(tap).result;
        std::vector<std::uint64_t> offered;
        std::ranges::transform(result.flows, std::back_inserter(offered), &FlowResult::offered);
        const bool has_rest = result.flows.size() == 3;
        EXPECT_EQ(offered,
                  has_rest ? (std::vector<std::uint64_t>{1, 6, 8}) : (std::vector<std::uint64_t>{1, 14}));
        EXPECT_EQ(join(result.warnings).find("8 live packets met no flow's") == std::string::npos, has_rest);
    }
    EXPECT_THAT(error_of([&] { LiveRun{chosen + "[[flow]]\nfilter = 'prot 5'"}; }),
                HasSubstr("does not compile"));
}

TEST(Emulator, CountsJitterAndLossBurstsWithinEachConnectionBehindFlowQueues) {
    // The two connections take turns, so each one's packets are 2 ms apart.
    BurstTap tap;
    tap.add(1, 1000, 0, 3);
    tap.add(4, 1000, 0, 1);
    tap.add(4, 1000, 0, 2);
    const Result result =
        LiveRun("[[hop]]\nrate = '8Mbps'\nscheduler = 'fq'\nquantum = '1000B'").through(tap).result;
    EXPECT_NEAR(result.flows.at(0).jitter.value_or(Distribution{}).mean.value, 2e-3, 1e-9);
}

TEST(Emulator, ALiveConnectionSharesNoQueueWithTheBackground) {
    const LiveRun run(R"(
        warmup = "1s"
        hop = [{ rate = "8Mbps", scheduler = "fq", buffer = "100p" }]
        flow = [{ background = true, source = { kind = "cbr", rate = "16Mbps" }, size = "1000B" }])");
    BurstTap tap;
    tap.add(1, 100);
    tap.burst.front().flow = 0;
    EXPECT_LT(run.through(tap).result.flows.at(1).wait.max.value_or(1), 3e-3);
}

TEST(Emulator, MarksWhatCanBeMarked) {
    BurstTap tap;
    tap.add(40, 1000, ecn_capable);
    const Emulation emulation =
        LiveRun("[[hop]]\nrate = '8Mbps'\naqm = { kind = 'codel', interval = '5ms', ecn = true }")
            .through(tap);
    EXPECT_EQ(std::tuple(emulation.forward.sent, emulation.forward.marked), std::tuple(40, tap.marked));
    EXPECT_GT(tap.marked, 0U);
}

TEST(LiveSettings, ABackgroundTraceNeverEnds) {
    const TempFolder folder;
    folder.write("short.txt", even_trace(10, 0.001));
    const LiveRun run(
        "timeline = '1ms'\n[[hop]]\nrate = '8Mbps'\n[[flow]]\nbackground = true\ntrace = 'short.txt'",
        folder.path());
    const auto path = packet_path(run.scenario);
    path->advance(std::chrono::seconds{1});
    const Result result = path->finish(std::chrono::seconds{1});
    EXPECT_EQ(result.flows.at(0).delivered, 1000U);
    EXPECT_EQ(result.flows.at(1).name, "live");
    EXPECT_NEAR(result.hops.at(0).utilization, 0.1, 1e-9);
    EXPECT_THAT(run.scenario.warnings, ElementsAre(HasSubstr("ignores the key timeline")));
}

TEST(LiveSettings, ABackgroundCaptureKeepsItsFiveTuples) {
    const TempFolder folder;
    run({"generate", project_file("traces/router-priority.toml"), "--set", "duration=100ms", "-o",
         folder.path("two.pcap")});
    const LiveRun live(
        "[[hop]]\nrate = '1Gbps'\nscheduler = 'fq'\n[[flow]]\nbackground = true\ntrace = 'two.pcap'",
        folder.path());
    EXPECT_NE(live.scenario.flows.at(0).traffic->five_tuples(), nullptr);
    EXPECT_FALSE(live.scenario.flows.at(0).traffic->end().has_value());
}

}  // namespace
}  // namespace tracequeue::test
