#include "tracequeue/net/sink/meter.hpp"

#include <set>

#include "support/property.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue::test {
namespace {

using namespace std::chrono_literals;
using Order = SequenceTracker::Order;

/// A meter, and senders whose every packet the test times.
class Bench {
public:
    static constexpr std::uint64_t kernel = 77;
    static constexpr Time today = 1'800'000'000s;

    explicit Bench(Clocks clocks = Clocks::detect, std::optional<BitRate> rate = {})
        : meter({clocks, rate, nullptr, kernel, today}) {}

    void data(std::uint64_t sequence, Time sent, Time arrived, std::uint32_t size = 100) {
        Bytes bytes(probe_bytes);
        write_probe({ProbeKind::data, sender, flow, sequence, today + sent},
                    std::span(bytes).first<probe_bytes>());
        meter.take({bytes, size, arrived, from_, 0, drops});
    }

    void notice(ProbeKind kind, std::uint64_t count, Time sent = {}, std::uint64_t clock = kernel) {
        const Bytes bytes =
            notice_datagram({kind, sender, flow, count, today + sent}, {clock, flows, 42, 0, "probe"});
        meter.take({bytes, static_cast<std::uint32_t>(bytes.size()), {}, from_, 0, drops});
    }

    void tell(std::uint64_t count, std::uint64_t dropped, std::uint64_t delayed,
              std::vector<HeldProbe> held) {
        const Bytes bytes =
            notice_datagram({ProbeKind::closing, sender, flow, count, today},
                            {kernel, flows, 42, 0, "probe", dropped, delayed, std::move(held)});
        meter.take({bytes, static_cast<std::uint32_t>(bytes.size()), {}, from_, 0, drops});
    }

    Measurement finish() { return meter.finish(std::array{Meter::Socket{9000, drops}}); }

    Meter meter;
    std::uint32_t sender = 1;
    std::uint8_t flow = 0;
    std::uint16_t flows = 1;
    std::uint32_t drops = 0;

private:
    Endpoint from_ = parse_destinations("127.0.0.1:1").front();
};

LossBursts bursts_between(const std::set<std::uint64_t>& seen, std::uint64_t total) {
    LossBursts bursts;
    std::uint64_t next = 0;
    std::vector<std::uint64_t> ends(seen.begin(), seen.end());
    ends.push_back(total);
    for (const std::uint64_t end : ends) {
        bursts = {bursts.count + (end > next ? 1 : 0), bursts.packets + end - next,
                  std::max(bursts.longest, end - next)};
        next = end + 1;
    }
    return bursts;
}

TEST(SequenceTracker, AgreesWithRememberingEverything) {
    expect_property([](std::uint64_t seed) {
        Random random(seed);
        SequenceTracker tracker;
        std::set<std::uint64_t> seen;
        std::uint64_t highest = 0;
        for (int i = 0; i < 200; ++i) {
            const std::uint64_t step = random() % (random() % 8 == 0 ? 2 * SequenceTracker::window : 4);
            const std::uint64_t number =
                random() % 3 == 0 ? highest - std::min(highest, step) : highest + step;
            Order right = number >= highest ? Order::in_order : Order::reordered;
            if (number + SequenceTracker::window <= highest) {
                right = Order::too_late;
            } else if (!seen.insert(number).second) {
                right = Order::duplicate;
            }
            RC_ASSERT(tracker.add(number) == right);
            highest = std::max(highest, number);
        }
        RC_ASSERT(tracker.bursts(highest + 3) == bursts_between(seen, highest + 3));
    });
}

struct Truth {
    double mean_s = 0;
    double max_s = 0;
};

/// A path of 3 ms whose queue is empty for one packet in five, from a sender with a wrong clock.
Truth send_skewed(Bench& bench, Time offset, double skew, int packets, Time gap) {
    Random random(1);
    Truth truth;
    bench.notice(ProbeKind::opening, 0, offset, 5);
    for (int i = 0; i < packets; ++i) {
        const Time sent = i * gap;
        const double wait_s = (random() % 5 == 0 ? 0 : 5e-3 * random.uniform()) + 10e-6 * random.uniform();
        bench.data(static_cast<std::uint64_t>(i), offset + sent + from_ns(skew * to_ns(sent)),
                   sent + 3ms + from_seconds(wait_s));
        truth = {truth.mean_s + wait_s / packets, std::max(truth.max_s, wait_s)};
    }
    return truth;
}

TEST(Meter, RemovesOffsetAndSkew) {
    struct Case {
        Time offset;
        double skew;
        int packets;
        Time gap;
    };
    // The last two outlast the delays that are held back, and the 78 hours after which the time field wraps.
    for (const auto& [offset, skew, packets, gap] :
         {Case{1h, 100e-6, 6000, 10ms}, Case{-1h, -100e-6, 200, 10ms},
          Case{-24h * 365 * 50, 100e-6, 600'000, 100us}, Case{1h, 100e-6, 60'000, 5s}}) {
        Bench bench;
        const Truth truth = send_skewed(bench, offset, skew, packets, gap);
        const Measurement measured = bench.finish();
        EXPECT_NEAR(measured.flows.at(0).result.wait.mean.value, truth.mean_s, 5e-6);
        EXPECT_NEAR(measured.flows.at(0).result.wait.max.value_or(0), truth.max_s, 50e-6);
        EXPECT_NEAR(measured.senders.at(0).skew, -skew, 2e-6);
        EXPECT_NEAR(measured.senders.at(0).floor_s, 3e-3 - to_seconds(offset), 0.01);
        EXPECT_NE(join(measured.warnings).find("were removed"), std::string::npos);
    }
}

TEST(Meter, DoesNotTakeAGrowingQueueForSkew) {
    Bench bench(Clocks::separate);
    for (int i = 0; i <= 1000; ++i) {
        bench.data(static_cast<std::uint64_t>(i), i * 1ms, i * 1100us);
    }
    const Measurement measured = bench.finish();
    EXPECT_NEAR(measured.flows.at(0).result.wait.mean.value, 0.05, 1e-9);
    EXPECT_NE(join(measured.warnings).find("skew is unknown"), std::string::npos);
}

TEST(Meter, OnOneClockReportsWholeDelaysAndJitter) {
    Bench bench(Clocks::detect, BitRate(8'000'000));
    bench.notice(ProbeKind::opening, 0);
    bench.data(0, 0s, 0s + 5ms + 100us, 58);
    bench.data(1, 1s, 1s + 5ms + 1000us, 958);
    bench.data(2, 2s, 2s + 5ms + 100us + 3ms, 58);
    bench.notice(ProbeKind::closing, 3);
    const Measurement measured = bench.finish();
    const MeasuredFlow& flow = measured.flows.at(0);
    EXPECT_EQ(measured.warnings, Warnings{});
    EXPECT_NEAR(flow.result.delay.mean.value, 6.4e-3, 1e-12);
    EXPECT_NEAR(flow.result.wait.mean.value, 1e-3, 1e-12);
    EXPECT_NEAR(flow.rfc3550_jitter_s, 0.9e-3 / 16 + (2.1e-3 - 0.9e-3 / 16) / 16, 1e-12);
    EXPECT_DOUBLE_EQ(flow.throughput.at(10).bps, 80'000);
}

TEST(Meter, TellsSocketDropsFromTheNetworksFlowByFlow) {
    Bench bench;
    bench.flows = 2;
    const auto arrive = [&](std::uint8_t flow, std::uint64_t sequence) {
        bench.flow = flow;
        bench.data(sequence, {}, {});
    };
    arrive(0, 0);
    arrive(1, 0);
    arrive(0, 8);
    bench.drops = 5;
    arrive(0, 11);
    arrive(1, 4);
    bench.notice(ProbeKind::closing, 6);
    EXPECT_FALSE(bench.meter.all_closed());
    bench.flow = 0;
    bench.notice(ProbeKind::closing, 12);
    EXPECT_TRUE(bench.meter.all_closed());
    const std::vector<MeasuredFlow> flows = bench.finish().flows;
    EXPECT_EQ(std::pair(flows.at(0).result.dropped, flows[0].socket_drops), std::pair(7UL, 2UL));
    EXPECT_EQ(std::pair(flows.at(1).result.dropped, flows[1].socket_drops), std::pair(1UL, 3UL));
    EXPECT_EQ(flows[1].result.name, "probe#2");
}

TEST(Meter, TakesTheSendersOwnQueueOut) {
    Bench bench;
    bench.notice(ProbeKind::opening, 0);
    bench.data(0, 0s, 0s + 5ms + 20ms);
    bench.data(3, 1s, 1s + 5ms + 40ms + 3ms);
    bench.data(5, 2s, 2s + 5ms + 30ms);
    bench.tell(6, 2, 4, {{0, 20ms}, {1, never}, {2, never}, {3, 40ms}, {4, 1ms}, {5, 30ms}});
    const MeasuredFlow flow = bench.finish().flows.at(0);
    EXPECT_EQ(std::tuple(flow.result.offered, flow.result.dropped, flow.sender_drops), std::tuple(4, 1, 2));
    EXPECT_EQ(flow.bursts, (LossBursts{1, 1, 1}));
    EXPECT_NEAR(flow.result.delay.mean.value, 6e-3, 1e-12);
    EXPECT_NEAR(flow.result.wait.mean.value, 1e-3, 1e-12);
    EXPECT_NEAR(flow.sender_delay.mean.value, 30e-3, 1e-12);
    EXPECT_EQ(flow.sender_delays_unknown, 0U);
}

TEST(Meter, WarnsOfStaysThatItWasNotTold) {
    Bench bench;
    bench.data(0, 0s, 25ms);
    bench.data(1, 1s, 1s + 25ms);
    bench.tell(2, 0, 2, {{1, 20ms}});
    const Measurement measured = bench.finish();
    EXPECT_EQ(measured.flows.at(0).sender_delays_unknown, 1U);
    EXPECT_NE(join(measured.warnings).find("include a stay"), std::string::npos);
}

TEST(Meter, CountsPastTheWidthOfTheSequenceField) {
    constexpr std::uint64_t wrap = std::uint64_t{1} << probe_sequence_bits;
    Bench bench;
    bench.data(wrap - 1, {}, {});
    bench.data(wrap + 1, {}, {});
    bench.data(wrap, {}, {});
    const MeasuredFlow flow = bench.finish().flows.at(0);
    EXPECT_EQ(flow.result.offered, wrap + 2);
    EXPECT_EQ(flow.result.delivered, 3U);
    EXPECT_EQ(flow.reordered, 1U);
}

TEST(Meter, StaysBoundedAndAddsUpWhateverArrives) {
    Bench bench;
    Random random(1);
    for (int i = 0; i < 20'000; ++i) {
        bench.sender = static_cast<std::uint32_t>(random() % 1000);
        if (random() % 4 == 0) {
            bench.notice(static_cast<ProbeKind>(1 + random() % 15), random() >> (random() % 64),
                         Time{random() >> 3U});
        } else {
            bench.data(random(), Time{random() >> 3U}, i * 1h);
        }
    }
    const Measurement measured = bench.finish();
    EXPECT_EQ(measured.flows.size(), most_probe_flows);
    EXPECT_GT(measured.untracked, 10'000U);
    EXPECT_GT(measured.foreign, 3000U);
    for (const MeasuredFlow& flow : measured.flows) {
        EXPECT_LE(flow.throughput.size(), ThroughputSeries::most_intervals);
        EXPECT_LE(flow.result.delivered, flow.result.offered);
        EXPECT_EQ(flow.bursts.packets, flow.result.dropped);
    }
}

}  // namespace
}  // namespace tracequeue::test
