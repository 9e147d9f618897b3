#include <algorithm>
#include <filesystem>
#include <map>

#include <gtest/gtest.h>

#include "support/process.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::string traffic_scenario(const std::string& duration, const std::string& flow) {
    return "duration = '" + duration + "'\n[[flow]]\nsize = '100B'\n" + flow;
}

TEST(Generate, AnalyzeRecoversTheRateAndHurst) {
    struct Case {
        std::string flow;
        double rate_bps;
        double hurst;
        double rate_tolerance;
        double hurst_tolerance;
    };
    // Only fGn has its H at every scale, and a heavy tail lets the rate of one run stray.
    const std::vector<Case> cases{
        {"source = { kind = 'fgn', rate = '1000pps', deviation = '250pps', hurst = 0.8, bin = '100ms' }", 8e5,
         0.8, 0.1, 0.025},
        {"source = { kind = 'fgn', rate = '1000pps', deviation = '250pps', hurst = 0.6, bin = '100ms' }", 8e5,
         0.6, 0.02, 0.025},
        {"source = { kind = 'poisson', rate = '500pps' }", 4e5, 0.5, 0.01, 0.025},
        {"source = { kind = 'sessions', sessions_per_s = 100, rate = '500pps', hurst = 0.75, min_duration = "
         "'5ms' }",
         6e5, 0.75, 0.1, 0.08},
        {"copies = 10\nsource = { kind = 'onoff', peak = '500pps', on = { kind = 'pareto', mean = '10ms', "
         "shape = 1.5 },"
         " off = { kind = 'exponential', mean = '90ms' } }",
         4e5, 0.75, 0.1, 0.08}};
    const test::TempFolder folder;
    for (const Case& one : cases) {
        SCOPED_TRACE(one.flow);
        const std::string scenario = folder.write("traffic.toml", traffic_scenario("800s", one.flow));
        const Json written = test::run_json({"generate", scenario, "-o", folder.path("traffic.txt")});
        const Json found = test::run_json({"analyze", folder.path("traffic.txt"), "--bin", "100ms"});
        std::cout << "H " << found["hurst"]["whittle"]["h"].number() << " for " << one.hurst << ", rate "
                  << found["trace"]["mean_rate_bps"].number() / one.rate_bps << " of the model's\n";
        EXPECT_EQ(found["trace"]["packets"].count(), written["trace"]["packets"].count());
        EXPECT_NEAR(found["trace"]["mean_rate_bps"].number() / one.rate_bps, 1, one.rate_tolerance);
        EXPECT_NEAR(found["hurst"]["whittle"]["h"].number(), one.hurst, one.hurst_tolerance);
    }
}

TEST(Generate, APcapHoldsWhatSimulateSeesWithAPortForEachFlow) {
    const test::TempFolder folder;
    const std::string scenario = test::project_file("traces/voice-over-data.toml");
    const Json written =
        test::run_json({"generate", scenario, "--duration", "10s", "-o", folder.path("all.pcap")});
    const Json simulated = test::run_json(
        {"simulate", scenario, "--set", "duration=10s", "--set", "warmup=0s", "--replications", "1"});
    const Json data =
        test::run_json({"convert", folder.path("all.pcap"), "-o", folder.path("data.txt"), "--filter",
                        "udp dst port " + written["flows"][1]["udp_port"].compact()});
    EXPECT_EQ(written["flows"][0]["packets"].count(), 10'000U);
    EXPECT_EQ(data["trace"]["packets"].count(), simulated["flows"][1]["offered"].count());
}

TEST(Generate, WritesToStdoutAndNeedsADuration) {
    const std::string flow =
        "[[flow]]\nsize = '64B'\noffset = 'start'\nsource = { kind = 'cbr', rate = '2pps' }\n";
    const test::Outcome written = test::run({"generate", "-", "-o", "-", "--duration", "1s"}, flow);
    EXPECT_EQ(std::ranges::count(written.out, '\n'), 2) << written.out << written.err;
    const test::Outcome refused = test::run({"generate", "-", "-o", "-"}, flow);
    EXPECT_EQ(refused.status, 2);
    EXPECT_NE(refused.err.find("duration"), std::string::npos);
}

TEST(PacketLog, AddsUpToTheResult) {
    const test::TempFolder folder;
    for (const std::string name : {"four-hops", "voice-over-data"}) {
        const Json result =
            test::run_json({"simulate", test::project_file("traces/" + name + ".toml"), "--set",
                            "duration=1s", "--set", "warmup=0.5s", "--set",
                            "flow." + std::string(name == "four-hops" ? "downloads" : "data") + ".copies=60",
                            "--replications", "2", "--packet-log", folder.path("log.csv")});
        std::map<std::string, double> delays;
        std::map<std::string, std::uint64_t> drops;
        const std::string log = test::read_file(folder.path("log.csv"));
        for (const std::string_view line : split(trim(log), '\n')) {
            const std::vector<std::string_view> cells = split(line, ',');
            delays[std::string(cells.at(1))] += to_number(cells.at(9)).value_or(0);
            drops[std::string(cells[1])] += cells[6] == "delivered" ? 0U : 1U;
        }
        EXPECT_GT(result["hops"].items().back()["dropped"].count(), 0U);
        for (const Json& flow : result["flows"].items()) {
            EXPECT_EQ(drops[flow["name"].text()], flow["dropped"].count());
            EXPECT_NEAR(delays[flow["name"].text()] / flow["delivered"].number(),
                        flow["delay"]["mean_s"].number(), 1e-9);
        }
    }
}

/// The same bursts through a hop of ours and through one of ns-3's queue discs.
class AgainstNs3 : public testing::Test {
protected:
    void SetUp() override {
        if (!std::filesystem::exists(peer_)) {
            GTEST_SKIP() << "the ns-3 peer is not built";
        }
        const std::string bursts =
            "source = { kind = 'mmpp', rates = ['500pps', '1500pps'], leave = [0.5, 1] }";
        test::run_json(
            {"generate", folder_.write("bursts.toml", traffic_scenario("100s", bursts)), "-o", trace_});
    }

    Json ours(const std::string& aqm) {
        return test::run_json({"simulate", trace_, "--rate", "1Mbps", "--buffer", "500p", "--set",
                               "hop.link.aqm=" + aqm, "--packet-log", log_})["flows"][0];
    }

    Json theirs(std::vector<std::string> disc) {
        disc.insert(disc.begin(), {peer_, "bare", "1000000"});
        disc.insert(disc.end(), {"MaxSize=500p", trace_});
        return test::Process(disc).wait().json();
    }

    static void expect_alike(const Json& flow, const Json& peer) {
        EXPECT_NEAR(flow["dropped"].number() / static_cast<double>(peer["dropped"].size()), 1, 0.05);
        EXPECT_NEAR(flow["wait"]["mean_s"].number() / peer["mean_wait_s"].number(), 1, 0.05);
    }

    std::string peer_ =
        std::filesystem::path(test::executable()).replace_filename("tools/bench/ns3_queue_disc");
    test::TempFolder folder_;
    std::string trace_ = folder_.path("bursts.txt");
    std::string log_ = folder_.path("log.csv");
};

TEST_F(AgainstNs3, CodelDropsTheSamePackets) {
    ours("{ kind = 'codel', arithmetic = 'linux', mtu = '1500B' }");
    std::vector<double> dropped;
    const std::string log = test::read_file(log_);
    for (const std::string_view line : split(log, '\n')) {
        if (line.ends_with(",,,,")) {
            dropped.push_back(to_number(split(line, ',').at(3)).value());
        }
    }
    std::ranges::sort(dropped);
    EXPECT_GT(dropped.size(), 1000U);
    EXPECT_TRUE(Json(dropped) == theirs({"CoDel", "MinBytes=1501"})["dropped"]);
}

TEST_F(AgainstNs3, RedAndPieLoseAndWaitAlike) {
    expect_alike(ours("{ kind = 'gred', min = '20p', max = '60p', mean_packet = '100B' }"),
                 theirs({"Red", "MinTh=20", "MaxTh=60", "LInterm=10", "MeanPktSize=100",
                         "LinkBandwidth=1Mbps", "Wait=0"}));
    expect_alike(ours("{ kind = 'pie', mean_packet = '100B' }"), theirs({"Pie"}));
}

TEST(Examples, GiveTheSameResultOnAnyNumberOfThreads) {
    for (const std::string name : {"voice-over-data", "red-or-codel", "four-hops"}) {
        const auto flows = [&](const std::string& threads) {
            return test::run_json({"simulate", test::project_file("traces/" + name + ".toml"), "--set",
                                   "duration=4s", "--set", "warmup=1s", "--threads", threads})["flows"];
        };
        EXPECT_TRUE(flows("1") == flows("3")) << name;
    }
}

}  // namespace
}  // namespace tracequeue
