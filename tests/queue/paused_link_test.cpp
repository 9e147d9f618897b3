#include <fmt/core.h>
#include <gtest/gtest.h>

#include "queue/offers.hpp"
#include "support/inputs.hpp"
#include "tracequeue/queue/discipline/parts.hpp"
#include "tracequeue/queue/fq/flow_table.hpp"
#include "tracequeue/queue/fq/longest_queue.hpp"
#include "tracequeue/result/backlog_record.hpp"

// Links that may be idle while packets wait: for a slot, for the end of an outage, or for tokens.

namespace tracequeue {
namespace {

using namespace test;

/// Two slots, a pause, an even rate and an outage, at a mean of 8.2 Mbit/s.
std::shared_ptr<const RateTrace> uneven_capacity() {
    const Nanobits slot = Nanobits{1500} * nanobits_per_byte;
    return std::make_shared<const RateTrace>(
        std::vector<RateTrace::Step>{
            {us(0), 0, 2 * slot}, {us(2000), 0, slot}, {us(3000), 13'000'001}, {us(6500)}},
        us(10'000), Json::object());
}

std::vector<Hop> pausing_hops() {
    const std::string each =
        "shaper = [{ rate = '2Mbps', burst = '1kB' }, 'none', { rate = '3Mbps', burst = '4kB' }]\n";
    std::vector<Hop> hops;
    for (const SchedulerKind& kind : scheduler_kinds()) {
        const bool preempts = kind.name.starts_with("preemptive");
        for (const std::string& shaper :
             {std::string(), std::string("shaper = { rate = '7.5Mbps', burst = '2kB' }\n"), each}) {
            if ((preempts && !shaper.empty()) || (kind.name == "fq" && shaper == each)) {
                continue;
            }
            const std::string keys = fmt::format(
                "{}scheduler = '{}'\n{}\nbuffer = '12p'\noverhead = '20B'\n"
                "aqm = {{ kind = 'codel', target = '1ms', interval = '9ms' }}\n",
                shaper, kind.name, kind.example);
            for (const char* more : {"", "priority_classes = 1", "flow_queues = true"}) {
                if (shaper != each || *more != 'f') {
                    hops.push_back(hop_of(byte_a_microsecond, keys + more));
                    hops.push_back(hops.back());
                    hops.back().rate_trace = uneven_capacity();
                    hops.back().rate = uneven_capacity()->mean_rate();
                }
            }
        }
    }
    for (
        const char* leaves :
        {"[{ queue = { kind = 'cake', bandwidth = '2Mbps', rtt = '4ms', memlimit = '9kB', ingress = true } },"
         " { queue = 'fq_codel', buffer = '6p', loss = 0.1 }, { buffer = '5p', shaper = { rate = '3Mbps', "
         "burst = '2kB' } }]",
         "[{ queue = 'pie' }, { classes = 2, scheduler = 'htb', rates = ['1Mbps', '2Mbps'], parents = 'none',"
         " leaves = [{ queue = 'fq_codel', buffer = '4p' }, { queue = 'cake', buffer = '4p' }] }]"}) {
        for (const char* scheduler :
             {"scheduler = 'priority'",
              "scheduler = 'htb'\nrates = ['1Mbps', '2Mbps', '1Mbps']\nparents = ['a', 'b', 'b']\n"
              "inner = [{ name = 'a', rate = '7Mbps' }, { name = 'b', parent = 'a', rate = '3Mbps', ceiling "
              "= '5Mbps' }]"}) {
            hops.push_back(hop_of(byte_a_microsecond, fmt::format("{}\nleaves = {}", scheduler, leaves)));
        }
    }
    return hops;
}

std::vector<Offer> offers_of_flows(std::uint64_t seed) {
    std::vector<Offer> offers = crowded_offers(seed);
    for (Offer& offer : offers) {
        offer.packet.flow = static_cast<std::uint32_t>(Random(offer.packet.tag)() % 4);
    }
    return offers;
}

// The emulator and TCP wake a link only when it asks for that.
TEST(PausedLink, GivesTheSameOutcomesWhenWokenAtEachOfItsEvents) {
    std::uint64_t seed = 0;
    for (const Hop& hop : pausing_hops()) {
        SCOPED_TRACE(fmt::format("{}, number {}", hop.scheduler.kind, seed));
        const std::vector<Offer> offers = offers_of_flows(++seed);
        Link link(hop, 3, Random(1));
        Outcomes outcomes;
        for (const Offer& offer : offers) {
            while (link.next_departure() <= offer.time) {
                link.advance(link.next_departure(), outcomes);
            }
            const std::size_t before = outcomes.all.size();
            link.advance(offer.time, outcomes);
            ASSERT_EQ(outcomes.all.size(), before);
            link.offer(offer.time, offer.packet, outcomes);
            ASSERT_EQ(offer.packet.tag + 1, outcomes.all.size() + link.held());
            ASSERT_EQ(link.held() > 0, link.next_departure() != never);
        }
        link.drain(outcomes);
        ASSERT_TRUE(outcomes.all == outcomes_of(hop, offers));
    }
}

struct BacklogWatch : Outcomes {
    BacklogRecord record;

    void backlog_jumped(double from_ns, double to_ns) { record.jump(from_ns, to_ns); }
    void backlog_lasted(const BacklogSpan& span) { record.lasted(span); }
};

TEST(PausedLink, RecordsTheBacklogThatSamplingFinds) {
    std::uint64_t seed = 0;
    for (const Hop& hop : pausing_hops()) {
        SCOPED_TRACE(fmt::format("{}, number {}", hop.scheduler.kind, seed));
        std::vector<Offer> offers = offers_of_flows(++seed);
        offers.resize(100);
        Link link(hop, 3, Random(1));
        Link sampled(hop, 3, Random(1));
        BacklogWatch watch;
        Outcomes unused;
        double area = 0;
        Time now = us(10);
        for (const Offer& offer : offers) {
            for (; now < offer.time; now += us(20)) {
                sampled.advance(now, unused);
                area += sampled.backlog_ns(now) * to_ns(us(20));
            }
            link.offer(offer.time, offer.packet, watch);
            sampled.offer(offer.time, offer.packet, unused);
        }
        watch.record.jump(link.backlog_ns(offers.back().time), 0);
        EXPECT_NEAR(watch.record.twice_area / 2, area, 0.002 * area);
    }
}

TEST(PausedLink, AShaperSendsItsBurstAndThenItsRate) {
    const Hop hop = hop_of(byte_a_microsecond, "shaper = { rate = '800kbps', burst = '250B' }");
    const std::vector<Offer> offers{
        {us(0), {100, 0, 0}}, {us(0), {100, 0, 1}}, {us(0), {100, 0, 2}}, {us(450), {10, 0, 3}}};
    // The last has enough tokens as it arrives, but must not overtake.
    EXPECT_TRUE((outcomes_of(hop, offers) == std::vector<LinkOutcome>{{0, us(100), {}},
                                                                      {1, us(200), {}, 100'000},
                                                                      {2, us(600), {}, 500'000},
                                                                      {3, us(610), {}, 150'000}}));
}

// No key describes this tree: priorities, in which class 0 holds a shaper that holds flow queues.
TEST(Discipline, AClassHoldsAnyOther) {
    Hop hop = hop_of(byte_a_microsecond, "scheduler = 'priority'\nflow_queues = true\nquantum = '100B'");
    hop.make_leaves = [flow_queues = hop.make_leaves](const PartContext& context) {
        Disciplines leaves = fifo_queues(context);
        leaves[0] = shaped(std::move(flow_queues(context)[0]), {BitRate{800'000}, 100}, {});
        return leaves;
    };
    const std::vector<Offer> offers{{us(0), {100, 0, 0, 7}},
                                    {us(0), {100, 0, 1, 7}},
                                    {us(0), {100, 0, 2, 7}},
                                    {us(0), {100, 0, 3, 8}},
                                    {us(0), {100, 1, 4, 9}}};
    // Class 1 uses the time in which class 0 has no tokens, and flow 8 overtakes flow 7.
    EXPECT_TRUE((outcomes_of(hop, offers) == std::vector<LinkOutcome>{{0, us(100), {}},
                                                                      {4, us(200), {}, 100'000},
                                                                      {3, us(1100), {}, 1'000'000},
                                                                      {1, us(2100), {}, 2'000'000},
                                                                      {2, us(3100), {}, 3'000'000}}));
}

TEST(FlowTable, ReusesTheQueuesOfFlowsThatHaveEnded) {
    FlowTable table(0, 1, Random(1));
    std::vector<PacketQueue> queues;
    for (std::uint32_t flow = 0; flow < 20'000; ++flow) {
        const Time now = us(100'000) * flow;
        const LinkPacket packet{.flow = flow * 7919};
        ASSERT_EQ(table.find(packet), FlowTable::none);
        const std::uint32_t queue = table.open(now, packet, queues);
        ASSERT_TRUE(queue == queues.size() - 1 || now - queues[queue].last_arrival > us(10'000'000));
        queues[queue].last_arrival = now;
        ASSERT_EQ(table.find(packet), queue);
    }
    EXPECT_LT(queues.size(), 500U);
}

TEST(LongestQueue, AgreesWithASearchOfAll) {
    Random random(1);
    std::vector<PacketQueue> queues(50);
    LongestQueue longest(1);
    for (std::uint32_t queue = 0; queue < queues.size(); ++queue) {
        longest.add(queue, 0);
    }
    for (int step = 0; step < 5000; ++step) {
        const auto queue = static_cast<std::uint32_t>(random() % queues.size());
        queues[queue].bytes = random() % 1000;
        longest.grew(queue, 0, queues[queue]);
        if (step % 7 == 0) {
            ASSERT_EQ(queues[longest.find(0, queues)].bytes,
                      std::ranges::max_element(queues, {}, &PacketQueue::bytes)->bytes);
        }
    }
}

}  // namespace
}  // namespace tracequeue
