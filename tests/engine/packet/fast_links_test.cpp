// The two links that work in batches against the general one, which takes one event at a time.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "tracequeue/engine/packet/packet.hpp"
#include "tracequeue/engine/packet/packet_batches.hpp"
#include "tracequeue/engine/packet/packet_fifo.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/traffic/trace_traffic.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// Flows of these classes, which together load 8 Mbit/s to about 1. Times and sizes are on a coarse grid, so
/// that many events coincide.
Scenario crowded_scenario(const Hop& hop, const std::vector<std::uint32_t>& classes, std::uint64_t seed) {
    Scenario scenario;
    Random random(seed);
    for (const std::uint32_t traffic_class : classes) {
        const std::uint32_t copies = 1 + traffic_class % 2;
        std::vector<std::pair<std::int64_t, std::uint32_t>> packets;
        for (std::int64_t ns = 0; ns < 4'000'000'000;) {
            packets.emplace_back(ns, static_cast<std::uint32_t>(100 * (1 + random() % 10)));
            const std::uint64_t steps = random() % 200 == 0 ? 400 : random() % 8;
            ns += static_cast<std::int64_t>(100'000 * steps * classes.size() * copies);
        }
        scenario.flows.push_back({std::to_string(scenario.flows.size()),
                                  trace_traffic(test::trace_of(packets), {.loop = true}), copies, false,
                                  traffic_class});
    }
    scenario.hops = {hop};
    scenario.warmup = 300ms;
    scenario.duration = 3s;
    return scenario;
}

auto first_replication(const auto& run, const Scenario& scenario) {
    const Progress none;
    RunProgress progress(scenario, "", none);
    return run(scenario, 0, progress);
}

std::optional<Replication> batched(const Scenario& scenario) {
    return first_replication(run_batch_link, scenario);
}

void expect_same_counts(const LogHistogram& found, const LogHistogram& expected) {
    EXPECT_EQ(found.counts_above(), expected.counts_above());
    EXPECT_EQ(found.total().count, expected.total().count);
    EXPECT_EQ(found.max(), expected.max());
    EXPECT_NEAR(found.total().sum, expected.total().sum, 1e-11 * expected.total().sum);
}

/// Returns the drops.
DropCounts expect_same_records(const Scenario& scenario, const Replication& found) {
    const Replication expected =
        first_replication([](const Scenario& same, std::uint32_t index,
                             RunProgress& progress) { return PacketRun(same, index).run(progress); },
                          scenario);
    DropCounts drops;
    for (std::size_t i = 0; i < expected.flows.size(); ++i) {
        for (const auto values :
             {&FlowRecord::wait, &FlowRecord::sojourn, &FlowRecord::jitter, &FlowRecord::loss_bursts}) {
            expect_same_counts(found.flows[i].*values, expected.flows[i].*values);
        }
        EXPECT_EQ(found.flows[i].delivered_bytes, expected.flows[i].delivered_bytes);
        EXPECT_EQ(found.flows[i].drops.by_reason, expected.flows[i].drops.by_reason);
        drops += found.flows[i].drops;
    }
    const BacklogRecord& backlog = expected.hops[0].backlog;
    expect_same_counts(found.hops[0].backlog.before, backlog.before);
    expect_same_counts(found.hops[0].backlog.after, backlog.after);
    EXPECT_NEAR(found.hops[0].backlog.twice_area, backlog.twice_area, 1e-9 * backlog.twice_area);
    EXPECT_EQ(found.events, expected.events);
    return drops;
}

DropCounts expect_same_records(const Scenario& scenario) {
    return expect_same_records(scenario, batched(scenario).value());
}

TEST(FifoLink, RecordsWhatTheGeneralLinkDoes) {
    DropCounts drops;
    std::uint64_t seed = 0;
    for (const char* buffer : {"unlimited", "0p", "9p", "300p", "700B", "40kB"}) {
        for (const std::uint64_t rate : {4'000'000U, 7'999'993U, 8'000'000U, 20'000'000U}) {
            SCOPED_TRACE(fmt::format("{} bit/s with a buffer of {}", rate, buffer));
            const Hop hop = test::hop_of(BitRate{rate}, fmt::format("buffer = '{}'", buffer));
            for (const std::vector<std::uint32_t>& classes : {std::vector{0U}, {1U}, {1U, 2U, 0U}}) {
                const Scenario scenario = crowded_scenario(hop, classes, ++seed);
                drops += expect_same_records(scenario, first_replication(run_fifo, scenario));
            }
        }
    }
    EXPECT_GT(drops.total(), 1000U);
}

TEST(BatchLink, RecordsWhatTheGeneralLinkDoes) {
    constexpr std::array queues{"buffer = '0p'",
                                "buffer = '9p'\noverhead = '100B'",
                                "buffer = '40kB'",
                                "scheduler = 'priority'",
                                "scheduler = 'priority'\nbuffer = '700B'",
                                "scheduler = 'priority'\nbuffer = '30p'\noverhead = '24B'",
                                "scheduler = 'priority'\nbuffer = ['2p', '20kB', '200p']"};
    constexpr std::array aqms{"", "aqm = { kind = 'codel', target = '500us', interval = '4ms' }",
                              "aqm = { kind = 'codel', arithmetic = 'linux', mtu = '100B' }"};
    // A byte takes a microsecond, a fraction of a nanosecond more, or so long that the last class starves.
    constexpr std::array<std::uint64_t, 3> rates{8'000'000, 7'999'993, 4'000'000};
    const std::vector<std::vector<std::uint32_t>> classes{{2}, {2, 0}, {1, 2, 0, 1}};
    DropCounts drops;
    std::uint64_t seed = 0;
    for (const char* queue : queues) {
        for (const char* aqm : aqms) {
            for (const std::uint64_t rate : rates) {
                const std::string keys = fmt::format("{}\n{}", queue, aqm);
                SCOPED_TRACE(fmt::format("{} bit/s with {}", rate, keys));
                for (const std::vector<std::uint32_t>& of_flows : classes) {
                    drops += expect_same_records(
                        crowded_scenario(test::hop_of(BitRate{rate}, keys), of_flows, ++seed));
                }
            }
        }
    }
    EXPECT_GT(drops[DropReason::overflow], 1000U);
    EXPECT_GT(drops[drop_reason_named("codel")], 1000U);
}

// At this rate a nanosecond has 8e7 ticks, so the origin moves after 14 s, and a wait may last 29 s.
constexpr BitRate odd_rate{79'999'993};

TEST(BatchLink, OutlastsItsTicksAtAnOddRate) {
    std::vector<std::pair<std::int64_t, std::uint32_t>> bursts;
    for (const std::int64_t seconds : {0, 1, 20, 33, 500, 501, 900}) {
        bursts.insert(bursts.end(), 300, {seconds * 1'000'000'000, 1000});
    }
    for (const char* queue : {"buffer = '200p'", "scheduler = 'priority'\nbuffer = ['20p', '20p', '900p']",
                              "aqm = 'codel'", "scheduler = 'priority'\naqm = 'codel'"}) {
        SCOPED_TRACE(queue);
        const Hop hop = test::hop_of(odd_rate, fmt::format("overhead = '6000B'\n{}", queue));
        Scenario scenario = crowded_scenario(hop, {2, 0}, 1);
        scenario.duration = 50s;
        EXPECT_GT(expect_same_records(scenario).total(), 100U);

        scenario.flows[0].traffic = scenario.flows[1].traffic = trace_traffic(test::trace_of(bursts), {});
        scenario.duration = 1000s;
        EXPECT_GT(expect_same_records(scenario).total(), 0U);
    }
}

TEST(BatchLink, GivesWayWhenAStarvedClassUsesUpItsTicks) {
    const Hop hop =
        test::hop_of(odd_rate, "overhead = '60000B'\nscheduler = 'priority'\nbuffer = ['900p', '9p', '9p']");
    Scenario scenario = crowded_scenario(hop, {2, 0}, 1);
    scenario.duration = 20s;
    expect_same_records(scenario);
    scenario.duration = 60s;
    EXPECT_FALSE(batched(scenario));
}

TEST(BatchLink, LeavesWhatItCannotModelToTheGeneralLink) {
    for (const char* keys : {"aqm = 'pie'", "scheduler = 'preemptive-resume'", "scheduler = 'fq'",
                             "buffer = ['5p', '5p', '5p']", "loss = 0.01"}) {
        EXPECT_FALSE(batched(crowded_scenario(test::hop_of(BitRate{8'000'000}, keys), {2, 0}, 1))) << keys;
    }
}

TEST(BatchLink, GivesWayWhenABacklogUsesUpItsTicks) {
    // At this prime rate a byte takes 8e9 ticks, so 600 MB are more than 2^62 of them.
    constexpr double bps = 1009;
    constexpr std::uint32_t size = 60'000;
    const std::vector<std::pair<std::int64_t, std::uint32_t>> packets(10'000, {0, size});
    Scenario scenario;
    scenario.flows = {{"burst", trace_traffic(test::trace_of(packets), {})}};
    scenario.hops = {test::hop_of(BitRate{1009}, "scheduler = 'priority'")};
    scenario.duration = 1s;
    EXPECT_FALSE(batched(scenario));
    EXPECT_NEAR(run_packet(scenario, {}).flows[0].wait.mean.value, 9999.0 / 2 * 8 * size / bps, 1e-3);
}

}  // namespace
}  // namespace tracequeue
