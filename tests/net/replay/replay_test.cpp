#include <algorithm>
#include <csignal>
#include <set>

#include <gtest/gtest.h>

#include "net/live.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue::test {
namespace {

Probe probe_in(const Datagram& datagram) {
    return read_probe(datagram.bytes).value_or(ProbeMessage{{ProbeKind::alive}, {}}).probe;
}

/// The payload sizes of the data probes, which must be numbered in order and hold nothing but their header.
std::vector<std::uint32_t> payloads_at(Peer& peer) {
    std::vector<std::uint32_t> payloads;
    peer.receive_until([&](const Datagram& datagram) {
        if (probe_in(datagram).kind == ProbeKind::data) {
            EXPECT_EQ(probe_in(datagram).sequence, payloads.size());
            EXPECT_EQ(std::ranges::count(datagram.bytes.subspan(probe_bytes), 0),
                      datagram.size - probe_bytes);
            payloads.push_back(datagram.size);
        }
        return probe_in(datagram).kind == ProbeKind::closing;
    });
    return payloads;
}

TEST(Replay, FramesKeepTheirSizeOrAreCounted) {
    for (const char* pace : {"--speed=1", "--top-speed", "--offload"}) {
        Peer peer;
        const Json result = run({"replay", "-", "--to", peer.address(), "--mtu", "1500", pace, "--json"},
                                even_trace(6, 0.001, {60, 40, 1514, 1518, 4000, 777}))
                                .json();
        EXPECT_EQ(payloads_at(peer), (std::vector<std::uint32_t>{18, 18, 1472, 1472, 1472, 1472, 930, 735}))
            << pace;
        EXPECT_EQ(counts(result, {"scheduled", "sent", "skipped", "failed", "padded", "trimmed", "split"}),
                  "scheduled=8 sent=8 skipped=0 failed=0 padded=1 trimmed=1 split=1");
    }
}

TEST(Replay, NoPacketLeavesEarlyAndTheDurationCutsALoop) {
    Peer peer;
    const Json result = run({"replay", "-", "--to", peer.address(), "--loop", "0", "--speed", "2",
                             "--duration", "100ms", "--overhead", "0", "--json"},
                            even_trace(4, 0.01))
                            .json();
    EXPECT_EQ(result["ended"].text(), "duration");
    if (result["kept_up"].flag()) {
        EXPECT_EQ(result["sent"].count(), 20U);
    }
    EXPECT_EQ(payloads_at(peer), std::vector<std::uint32_t>(result["sent"].count(), 100));
    EXPECT_GE(result["achieved"]["duration_s"].number(), result["asked"]["duration_s"].number());
}

TEST(Replay, SaysWhenItCannotKeepUpAndWhenThePortIsClosed) {
    // The port stays ours, but a connected socket takes nothing from anybody else.
    const Peer other;
    const UdpSocket closed = UdpSocket::connected_to(other.socket.local());
    const Json result = run({"replay", "-", "--to", closed.local().text(), "--speed", "1e6", "--json"},
                            even_trace(20'000, 0.001))
                            .json();
    EXPECT_EQ(counts(result, {"sent", "failed", "kept_up"}), "sent=20000 failed=0 kept_up=false");
    EXPECT_TRUE(warns(result, "could not keep up"));
    EXPECT_TRUE(warns(result, "port is closed"));
}

TEST(Replay, WarnsOfHoursOfSilenceAndReportsTrulyAtAnInterrupt) {
    Peer peer;
    const std::string trace = "0 100\n0.001 100\n36000 100\n";
    Process replay(with_json({"replay", "-", "--to", peer.address()}), trace);
    peer.receive_until([](const Datagram& datagram) { return probe_in(datagram).sequence == 1; });
    EXPECT_NE(replay.err().find("--max-gap"), std::string::npos);
    replay.signal(SIGINT);
    const Outcome outcome = replay.wait();
    EXPECT_EQ(outcome.status, 130);
    EXPECT_EQ(counts(Json::parse(outcome.out, "replay"), {"ended", "scheduled", "sent"}),
              "ended=\"interrupted\" scheduled=2 sent=2");
    peer.receive_until([](const Datagram& datagram) {
        return probe_in(datagram).kind == ProbeKind::closing && probe_in(datagram).sequence == 2;
    });
    EXPECT_EQ(counts(run({"replay", "-", "--to", peer.address(), "--max-gap", "1ms", "--json"}, trace).json(),
                     {"sent", "gaps_shortened"}),
              "sent=3 gaps_shortened=1");
}

TEST(Replay, SendsChosenFlowsOfAScenarioWithoutLinks) {
    Peer peer;
    const std::string model = "size = \"100B\"\nsource = { kind = \"cbr\", rate = \"1000pps\" }\n";
    const Json result =
        run({"replay", "-", "--to", peer.address(), "--flow", "b", "--dscp", "b=af41", "--json"},
            "duration = \"10ms\"\n[[flow]]\nname = \"a\"\n" + model + "[[flow]]\nname = \"b\"\n" + model)
            .json();
    ASSERT_EQ(result["flows"].size(), 1U);
    EXPECT_EQ(counts(result["flows"][std::size_t{0}], {"name", "dscp", "sent"}),
              "name=\"b\" dscp=34 sent=10");
}

TEST(Replay, RefusesWrongCalls) {
    const Peer peer;
    const std::string to = "--to=" + peer.address();
    const std::vector<std::pair<std::vector<std::string>, std::string>> cases{
        {{"replay", "-"}, "--to"},
        {{"replay", "-", "--to", "9000"}, "HOST:PORT"},
        {{"replay", "-", to, "--speed", "0"}, "above zero"},
        {{"replay", "-", to, "--speed", "2", "--top-speed"}, "one of the two"},
        {{"replay", "-", to, "--dscp", "voice=ef"}, "voice"},
        {{"replay", "-", to, "--timeout", "1s"}, "--round-trip"},
        {{"reflect"}, "--listen"},
        {{"sink", "--listen", peer.address()}, "free port"}};
    for (const auto& [call, words] : cases) {
        const Outcome outcome = run(call, even_trace(2, 0.001));
        EXPECT_EQ(outcome.status, 2) << words;
        EXPECT_NE(outcome.err.find(words), std::string::npos) << outcome.err;
    }
}

TEST(Sink, CountsExactlyThroughAFaultyRelay) {
    const TempFolder folder;
    Listening sink({"sink", "--listen", "127.0.0.1:0", "--log", folder.path("log.csv")});
    const Endpoint to = parse_destinations(sink.address).front();
    Peer relay;
    run({"replay", "-", "--to", relay.address()}, even_trace(100, 0.0001));

    const std::set<std::uint64_t> dropped{0, 10, 11, 12, 50, 98, 99};
    const std::set<std::uint64_t> doubled{1, 20, 96};
    const std::set<std::uint64_t> held{30, 31, 95};
    std::vector<Bytes> late;
    relay.send(Bytes(40, 'x'), to);
    relay.receive_until([&](const Datagram& datagram) {
        const Probe probe = probe_in(datagram);
        const std::uint64_t number = probe.kind == ProbeKind::data ? probe.sequence : 1000;
        if (held.contains(number)) {
            late.emplace_back(datagram.bytes.begin(), datagram.bytes.end());
        }
        for (std::size_t copy = dropped.count(number) + held.count(number); copy <= doubled.count(number);
             ++copy) {
            relay.send(datagram.bytes, to);
        }
        return probe.kind == ProbeKind::closing;
    });
    for (const Bytes& bytes : late) {
        relay.send(bytes, to);
    }

    const Json result = sink.process.wait().json();
    const Json flow = result["flows"][std::size_t{0}];
    EXPECT_EQ(counts(result, {"ended", "foreign"}), "ended=\"complete\" foreign=1");
    EXPECT_EQ(
        counts(flow, {"name", "offered", "delivered", "dropped", "reordered", "duplicates", "socket_drops"}),
        "name=\"trace\" offered=100 delivered=93 dropped=7 reordered=3 duplicates=3 socket_drops=0");
    EXPECT_EQ(counts(flow["loss_bursts"], {"count", "max_packets"}), "count=4 max_packets=3");
    for (const Datagram& datagram : relay.receiver.receive(relay.socket)) {
        EXPECT_FALSE(datagram.from == to) << "the sink answered";
    }
    const std::string log = read_file(folder.path("log.csv"));
    EXPECT_TRUE(log.starts_with("# tracequeue sink log 1\nsender,flow,sequence,"));
    EXPECT_EQ(std::ranges::count(log, '\n'), 2 + 93 + 3);
}

TEST(Sink, CountsWhatItsOwnSocketDrops) {
    Listening sink({"sink", "--listen", "127.0.0.1:0"});
    sink.process.signal(SIGSTOP);
    // 180 MB overflow any buffer. The closing notices would be dropped too, so the test sends its own.
    const Json sent = run({"replay", "-", "--to", sink.address, "--top-speed", "--no-notices", "--json"},
                          even_trace(3000, 0.001, {60'000}))
                          .json();
    sink.process.signal(SIGCONT);
    const Bytes closing = notice_datagram(
        {ProbeKind::closing, static_cast<std::uint32_t>(sent["sender"].count()), 0, 3000}, {});
    const Peer peer;
    for (int repeat = 0; repeat < 5; ++repeat) {
        sleep_on({}, std::chrono::milliseconds{50});
        peer.send(closing, parse_destinations(sink.address).front());
    }
    const Json result = sink.process.wait().json();
    const Json flow = result["flows"][std::size_t{0}];
    EXPECT_EQ(counts(flow, {"offered", "dropped"}), "offered=3000 dropped=0");
    EXPECT_GT(flow["socket_drops"].count(), 1000U);
    EXPECT_TRUE(warns(result, "rmem_max"));
}

TEST(Sink, CountsWhatItsOwnSocketDropsAtTheVeryEnd) {
    for (const char* notices : {"--quiet", "--no-notices"}) {
        Listening sink({"sink", "--listen", "127.0.0.1:0", "--silence", "200ms"});
        sink.process.signal(SIGSTOP);
        run({"replay", "-", "--to", sink.address, "--top-speed", notices}, even_trace(3000, 0.001, {60'000}));
        sink.process.signal(SIGCONT);
        const Json flow = sink.process.wait().json()["flows"][std::size_t{0}];
        EXPECT_EQ(counts(flow, {"offered", "dropped"}), "offered=3000 dropped=0") << notices;
        EXPECT_EQ(flow["loss_bursts"]["count"].count(), 0U);
        EXPECT_GT(flow["socket_drops"].count(), 1000U);
    }
}

TEST(Sink, LearnsNamesAndMarksOverIpv6AndFeedsCompare) {
    try {
        UdpSocket::bound_to(parse_listeners("[::1]:0").front());
    } catch (const std::runtime_error&) {
        GTEST_SKIP() << "loopback has no IPv6";
    }
    const std::string scenario = project_file("traces/router-priority.toml");
    Listening sink({"sink", "--listen", "[::1]:0"});
    const Json sent = run_json({"replay", scenario, "--set", "duration=200ms", "--to", sink.address});
    const Outcome measured = sink.process.wait();
    const Json simulated = run_json({"simulate", scenario, "--set", "duration=200ms"});
    EXPECT_EQ(sent["overhead_bytes"].count(), 62U);
    EXPECT_EQ(measured.json()["foreign"].count(), 0U);
    for (const std::size_t i : {0U, 1U}) {
        const Json flow = measured.json()["flows"][i];
        EXPECT_EQ(counts(flow, {"name", "offered"}), counts(simulated["flows"][i], {"name", "offered"}));
        EXPECT_EQ(flow["delivered"], flow["offered"]);
        EXPECT_EQ(flow["dscp_received"].count(), i == 0 ? 46U : 0U);
    }
    EXPECT_NE(sent["flows"][std::size_t{0}]["from"], sent["flows"][1]["from"]);
    const TempFolder folder;
    const Outcome compared = run(
        {"compare", scenario, "--engine", "packet", "--measured", folder.write("sink.json", measured.out)});
    EXPECT_EQ(compared.status, 0) << compared.err;
}

TEST(Sink, KeepsTheMeasurementWhenItsLogFails) {
    Listening sink({"sink", "--listen", "127.0.0.1:0", "--log", "/dev/full", "--silence", "1s"});
    run({"replay", "-", "--to", sink.address}, even_trace(10'000, 0.00001));
    const Outcome outcome = sink.process.wait();
    EXPECT_EQ(outcome.status, 1);
    EXPECT_NE(outcome.err.find("/dev/full"), std::string::npos);
    EXPECT_GT(Json::parse(outcome.out, "sink")["flows"][std::size_t{0}]["delivered"].count(), 0U);
}

TEST(Sink, RefusesThePortOfAnotherSink) {
    const Listening first({"sink", "--listen", "127.0.0.1:0"});
    EXPECT_EQ(run({"sink", "--listen", first.address, "--duration", "1ms"}).status, 2);
}

TEST(Sink, EndsWithoutASenderOrWithoutItsTotals) {
    const Outcome idle = run({"sink", "--listen", "127.0.0.1:0", "--duration", "10ms"});
    EXPECT_EQ(idle.status, 3);
    EXPECT_NE(idle.err.find("no probes arrived"), std::string::npos);
    Listening sink({"sink", "--listen", "127.0.0.1:0", "--silence", "200ms"});
    run({"replay", "-", "--to", sink.address, "--no-notices", "--top-speed"}, even_trace(5, 0.001));
    const Json result = sink.process.wait().json();
    EXPECT_EQ(result["ended"].text(), "silence");
    EXPECT_TRUE(warns(result, "no closing total"));
}

}  // namespace
}  // namespace tracequeue::test
