#include <algorithm>
#include <csignal>

#include <gtest/gtest.h>

#include "net/live.hpp"
#include "support/inputs.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/net/emulate/emulator.hpp"

namespace tracequeue::test {
namespace {

constexpr const char* two_hops = R"(
duration = "20s"
[[hop]]
name = "first"
rate = "10Mbps"
delay = "2ms"
scheduler = "priority"
[[hop]]
name = "second"
rate = "5Mbps"
delay = "1ms"
[[flow]]
name = "probe"
class = 1
source = { kind = "poisson", rate = "200pps" }
size = "200B"
[[flow]]
name = "cross"
background = true
hops = ["first"]
source = { kind = "poisson", rate = "1000pps" }
size = "1000B"
)";

/// Offers the scenario's first flow to a path, as live packets, and checks each delay that it is told
/// against the result.
FlowResult drive(const Scenario& scenario, LivePath& path) {
    Merge merge(scenario.feeds({scenario.flows.front()}, 0));
    std::vector<Time> sent;
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        for (const Arrival arrival : *arrivals) {
            path.offer(arrival.time, 0, {arrival.size, 0, sent.size()});
            sent.push_back(arrival.time);
        }
    }
    const Time end = scenario.duration + std::chrono::seconds{1};
    path.advance(end);
    EXPECT_EQ(path.outcomes().size(), sent.size());
    double delays_s = 0;
    Time last{};
    for (const auto& [tag, arrives, marked, is_corrupt, has_more_copies] : path.outcomes()) {
        delays_s += to_seconds(arrives.value_or(sent[tag]) - sent[tag]);
        EXPECT_GE(arrives.value_or(last), last);
        last = arrives.value_or(last);
    }
    FlowResult flow = path.finish(end).flows.at(0);
    EXPECT_NEAR(delays_s / static_cast<double>(flow.delivered), flow.delay.mean.value, 2e-9);
    return flow;
}

TEST(LivePath, PacketEngineGivesWhatSimulateDoes) {
    const Scenario scenario = scenario_of(two_hops, "", {"hop.first.buffer=6p"});
    const FlowResult simulated = run_engine(engines().front(), scenario).flows.at(0);
    const FlowResult live = drive(scenario, *packet_path(live_scenario(scenario)));
    EXPECT_GT(simulated.dropped, 0U);
    EXPECT_EQ(live.dropped, simulated.dropped);
    // Only the last few packets differ, since the emulator's background goes on.
    EXPECT_NEAR(live.delay.mean.value, simulated.delay.mean.value, 1e-3 * simulated.delay.mean.value);
}

TEST(LivePath, HybridEngineGivesWhatSimulateDoes) {
    const Scenario scenario = scenario_of(two_hops);
    const FlowResult simulated = run_engine(engine_named("hybrid"), scenario).flows.at(0);
    const FlowResult live = drive(scenario, *hybrid_path(live_scenario(scenario)));
    EXPECT_EQ(live.delivered, simulated.delivered);
    EXPECT_DOUBLE_EQ(live.delay.mean.value, simulated.delay.mean.value);
}

TEST(Emulate, RelaysInOrderNeverEarlyAndPassesAnswersBack) {
    for (const char* engine : {"packet", "hybrid"}) {
        const TempFolder folder;
        Peer client;
        Peer server;
        Listening emulator({"emulate", folder.write("path.toml", two_hops), "--engine", engine, "--listen",
                            "127.0.0.1:0", "--to", server.address()});
        const Time start = monotonic_now();
        client.socket.set_traffic_class(0xb9);
        for (std::uint8_t number = 0; number < 50; ++number) {
            client.send(Bytes(958, number), parse_destinations(emulator.address).front());
        }
        int count = 0;
        server.receive_until([&](const Datagram& datagram) {
            EXPECT_EQ(std::ranges::count(datagram.bytes, count), 958);
            EXPECT_EQ(datagram.traffic_class, 0xb9);
            EXPECT_GE(to_seconds(datagram.arrived - start), 3e-3 + 1.6e-3 * ++count);
            server.send(datagram.bytes.first(1), datagram.from);
            return count == 50;
        });
        client.receive_until([](const Datagram& datagram) { return datagram.bytes[0] == 49; });
        emulator.process.signal(SIGINT);
        const Json result = Json::parse(emulator.process.wait().out, engine);
        EXPECT_EQ(counts(result["forward"], {"received", "sent"}), "received=50 sent=50");
        EXPECT_EQ(counts(result["return"], {"received", "sent"}), "received=50 sent=50");
        EXPECT_EQ(counts(result["flows"][std::size_t{0}], {"name", "delivered"}),
                  "name=\"probe\" delivered=50");
        EXPECT_EQ(result["lateness"]["samples"].count(), 50U);
    }
}

TEST(Emulate, TakesLinksAloneAndRefusesWrongCalls) {
    const std::string link = "[[hop]]\nrate = \"1Mbps\"\n";
    const Peer peer;
    const std::string to = "--to=" + peer.address();
    const Outcome alone = run({"emulate", "-", "--listen=127.0.0.1:0", to, "--duration=5ms", "--json"}, link);
    EXPECT_EQ(alone.json()["flows"][std::size_t{0}]["name"].text(), "live");
    const std::string free = Peer().address();
    const std::vector<std::pair<std::vector<std::string>, std::string>> cases{
        {{"emulate", "-", to}, "either --listen"},
        {{"emulate", "--rate=1Mbps", "--set=hop.forward.delay=1ms", "--", "true"}, "use --hop"},
        {{"emulate", "--hop=delay", "--", "true"}, "delay=15ms"},
        {{"emulate", "-", "--between", "no-such-0", "no-such-1"}, "none of that name"},
        {{"emulate", "-", "--listen", free, "--to", free, "--duration=1s"}, "to itself"},
        {{"emulate", "-", "--listen=127.0.0.1:0", to, "--engine=hybrid"}, "--engine packet"}};
    for (const auto& [call, words] : cases) {
        const Outcome outcome = run(call, link);
        EXPECT_EQ(outcome.status, 2) << words;
        EXPECT_NE(outcome.err.find(words), std::string::npos) << outcome.err;
    }
}

}  // namespace
}  // namespace tracequeue::test
