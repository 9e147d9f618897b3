#include "tracequeue/queue/link.hpp"

#include <map>
#include <regex>

#include <fmt/core.h>

#include "queue/offers.hpp"
#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/queue/network.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

using namespace test;

/// Every scheduler with every drop policy, with shared and separate buffers in packets and in bytes.
std::vector<Hop> all_disciplines(BitRate rate) {
    std::vector<Hop> hops;
    for (const bool in_bytes : {false, true}) {
        for (const AqmKind& aqm : aqm_kinds()) {
            const std::string example =
                in_bytes ? std::regex_replace(std::string(aqm.example), std::regex("p'"), "kB'")
                         : std::string(aqm.example);
            for (const SchedulerKind& scheduler : scheduler_kinds()) {
                for (const char* buffer : {"'{0}'", "['{0}', '{0}', '{0}']"}) {
                    hops.push_back(test::hop_of(
                        rate, fmt::format("buffer = {}\naqm = {{ {}{} kind = '{}' }}\nscheduler = '{}'\n{}",
                                          fmt::format(fmt::runtime(buffer), in_bytes ? "5kB" : "9p"), example,
                                          example.empty() ? "" : ",", aqm.name, scheduler.name,
                                          scheduler.example)));
                }
            }
        }
    }
    for (const FilterKind& filter : filter_kinds()) {
        hops.push_back(test::hop_of(rate, fmt::format("{} = {}", filter.name, filter.example)));
    }
    hops.push_back(test::hop_of(rate, "buffer = '9p'\nqueue = { kind = 'cake', rtt = '4ms' }"));
    hops.push_back(
        test::hop_of(rate, "buffer = '40p'\nscheduler = 'fq'\ndrop_batch = 4\nmemory_limit = '20kB'"));
    return hops;
}

template <typename Check>
void expect_of_every_discipline(BitRate rate, Check check) {
    std::uint64_t seed = 0;
    for (const Hop& hop : all_disciplines(rate)) {
        SCOPED_TRACE(fmt::format("{} with {}", hop.scheduler.kind, hop.aqm.kind));
        check(hop, crowded_offers(++seed));
    }
}

TEST(Link, EveryPacketIsSentDroppedOrHeld) {
    DropCounts drops;
    expect_of_every_discipline(BitRate{7'654'321}, [&](const Hop& hop, const std::vector<Offer>& offers) {
        Link link(hop, 3, Random(1));
        Outcomes outcomes;
        for (const Offer& offer : offers) {
            link.offer(offer.time, offer.packet, outcomes);
            ASSERT_EQ(offer.packet.tag + 1, outcomes.all.size() + link.held());
            if (hop.buffer_of(0).unit == QueueSize::Unit::packets) {
                ASSERT_LE(link.held(), hop.buffer_of(0).amount * (hop.shares_buffer() ? 1 : 3) + 1);
            }
        }
        link.drain(outcomes);
        std::vector<int> seen(offers.size());
        for (const LinkOutcome& outcome : outcomes.all) {
            ++seen[outcome.tag];
            drops[outcome.drop.value_or(DropReason::overflow)] += outcome.drop ? 1U : 0U;
        }
        ASSERT_EQ(seen, std::vector<int>(offers.size(), 1));
    });
    // These two need connections and a network, and have their own tests.
    for (const std::string_view reason : drop_reason_names()) {
        if (is_listed(reason, "ack_filter corrupt")) {
            continue;
        }
        EXPECT_GT(drops[drop_reason_named(reason)], 0U) << reason << " never came up";
    }
}

TEST(Link, KeepsOrderWithinAClass) {
    expect_of_every_discipline(BitRate{7'654'321}, [](const Hop& hop, const std::vector<Offer>& offers) {
        std::array<std::uint64_t, 3> next{};
        for (const LinkOutcome& outcome : outcomes_of(hop, offers)) {
            if (!outcome.drop) {
                const std::uint32_t queue = hop.is_fifo() ? 0 : offers[outcome.tag].packet.traffic_class;
                ASSERT_GE(outcome.tag, next[queue]);
                next[queue] = outcome.tag + 1;
            }
        }
    });
}

TEST(Link, NeverIdlesWithWorkWaiting) {
    expect_of_every_discipline(byte_a_microsecond, [](const Hop& hop, const std::vector<Offer>& offers) {
        if (!hop.is_work_conserving()) {
            return;
        }
        Link link(hop, 3, Random(1));
        Outcomes outcomes;
        for (const Offer& offer : offers) {
            link.offer(offer.time, offer.packet, outcomes);
            ASSERT_EQ(link.held() > 0, link.next_departure() <= offer.time + us(1000));
            ASSERT_EQ(link.held() > 0, link.backlog_ns(offer.time) > 0);
        }
        // With no more arrivals, the last packet leaves when the work that was not dropped is done.
        const std::size_t before = outcomes.all.size();
        Time end = offers.back().time + from_ns(link.backlog_ns(offers.back().time));
        link.drain(outcomes);
        for (std::size_t i = before; i < outcomes.all.size(); ++i) {
            end -= outcomes.all[i].drop ? us(offers[outcomes.all[i].tag].packet.size) : Time{};
        }
        ASSERT_EQ(outcomes.all.back().at, end);
    });
}

TEST(Link, AShiftInTimeChangesNothing) {
    expect_of_every_discipline(BitRate{7'654'321}, [](const Hop& hop, const std::vector<Offer>& offers) {
        ASSERT_TRUE(outcomes_of(hop, offers) == outcomes_of(hop, offers, Time{1'700'000'000'123'456'789}));
    });
}

TEST(Link, AgreesWithLindleysRecursion) {
    test::expect_property([](std::uint64_t seed, std::uint8_t amount, bool in_bytes) {
        const Hop hop{"hop", BitRate{7'000'000 + seed % 3 * 500'000},
                      in_bytes ? QueueSize::bytes(20U * amount) : QueueSize::packets(amount % 8U)};
        const std::vector<Offer> offers = crowded_offers(seed);
        std::vector<LinkOutcome> outcomes = outcomes_of(hop, offers);
        std::ranges::sort(outcomes, {}, &LinkOutcome::tag);
        FifoLink lindley(hop.rate, hop.buffer);
        for (const Offer& offer : offers) {
            const auto delay = lindley.offer(offer.time, offer.packet.size);
            RC_ASSERT(delay.has_value() == !outcomes[offer.packet.tag].drop);
            if (delay) {
                RC_ASSERT(delay->wait_ns == outcomes[offer.packet.tag].wait_ns);
            }
        }
    });
}

TEST(Link, PreemptionResumesOrRestarts) {
    const std::vector<Offer> offers{{us(0), {100, 1, 0}}, {us(30), {10, 0, 1}}};
    const auto with = [&](const std::string& scheduler) {
        return outcomes_of(test::hop_of(byte_a_microsecond, "scheduler = '" + scheduler + "'"), offers);
    };
    EXPECT_TRUE((with("priority") == std::vector<LinkOutcome>{{0, us(100), {}}, {1, us(110), {}, 70'000}}));
    EXPECT_TRUE((with("preemptive-resume") == std::vector<LinkOutcome>{{1, us(40), {}}, {0, us(110), {}}}));
    EXPECT_TRUE((with("preemptive-restart") == std::vector<LinkOutcome>{{1, us(40), {}}, {0, us(140), {}}}));
}

TEST(Link, APreemptedPacketPushesOutTheLastOfItsQueue) {
    Hop hop = test::hop_of(byte_a_microsecond, "scheduler = 'preemptive-resume'");
    const std::vector<Offer> offers{{us(0), {100, 1, 0}}, {us(1), {100, 1, 1}}, {us(30), {10, 0, 2}}};
    hop.class_buffers = {QueueSize::packets(0), QueueSize::packets(1), {}};
    EXPECT_TRUE(
        (outcomes_of(hop, offers) ==
         std::vector<LinkOutcome>{{1, us(30), DropReason::push_out}, {2, us(40), {}}, {0, us(110), {}}}));
    hop.class_buffers[1] = QueueSize::packets(0);
    EXPECT_TRUE((outcomes_of(hop, offers) == std::vector<LinkOutcome>{{1, us(1), DropReason::overflow},
                                                                      {0, us(30), DropReason::push_out},
                                                                      {2, us(40), {}}}));
}

/// When a fluid server shared by weight finishes each packet.
std::vector<double> fluid_finishes_us(const std::vector<Offer>& offers, const std::vector<double>& weights) {
    std::vector<double> finishes(offers.size());
    std::array<std::map<std::uint64_t, double>, 3> work;
    std::size_t next = 0;
    for (double now = 0; true;) {
        for (; next < offers.size() && to_ns(offers[next].time) / 1000 <= now; ++next) {
            work[offers[next].packet.traffic_class][next] = offers[next].packet.size;
        }
        double weight = 0;
        for (std::size_t i = 0; i < work.size(); ++i) {
            weight += work[i].empty() ? 0 : weights[i];
        }
        if (weight == 0 && next == offers.size()) {
            return finishes;
        }
        double until = next < offers.size() ? to_ns(offers[next].time) / 1000 : 1e18;
        for (std::size_t i = 0; i < work.size(); ++i) {
            until = work[i].empty() ? until
                                    : std::min(until, now + work[i].begin()->second * weight / weights[i]);
        }
        for (std::size_t i = 0; i < work.size(); ++i) {
            if (!work[i].empty() && (work[i].begin()->second -= (until - now) * weights[i] / weight) < 1e-6) {
                finishes[work[i].begin()->first] = until;
                work[i].erase(work[i].begin());
            }
        }
        now = until;
    }
}

// Parekh and Gallager's bound.
TEST(Link, WfqIsAtMostOnePacketBehindTheFluidServer) {
    const Hop hop = test::hop_of(byte_a_microsecond, "scheduler = 'wfq'\nweights = [5, 1, 2]");
    for (std::uint64_t seed = 0; seed < 20; ++seed) {
        const std::vector<Offer> offers = crowded_offers(seed);
        const std::vector<double> fluid = fluid_finishes_us(offers, {5, 1, 2});
        for (const LinkOutcome& outcome : outcomes_of(hop, offers)) {
            ASSERT_LE(to_ns(outcome.at) / 1000, fluid[outcome.tag] + 1000.001);
        }
    }
}

TEST(Link, DrrCarriesTheDeficitOver) {
    const Hop hop =
        test::hop_of(byte_a_microsecond, "scheduler = 'drr'\nweights = [1, 1, 1]\nquantum = '1B'");
    const std::vector<Offer> offers{{us(0), {1, 2, 0}},   {us(0), {750, 0, 1}}, {us(0), {200, 0, 2}},
                                    {us(0), {500, 1, 3}}, {us(0), {400, 1, 4}}, {us(0), {100, 1, 5}}};
    std::vector<std::uint64_t> order;
    for (const LinkOutcome& outcome : outcomes_of(hop, offers)) {
        order.push_back(outcome.tag);
    }
    // With a quantum of one byte, each leaves when its class has earned 500, 750, 900, 950 and 1,000 bytes.
    EXPECT_EQ(order, (std::vector<std::uint64_t>{0, 3, 1, 4, 2, 5}));
}

TEST(Link, AFilterDropsBeforeTheQueue) {
    struct DropOdd final : Filter {
        std::optional<DropReason> drops(Time /*now*/, const LinkPacket& packet) override {
            return packet.tag % 2 == 1 ? std::optional(DropReason::push_out) : std::nullopt;
        }
    };
    Hop hop = test::hop_of(byte_a_microsecond, "buffer = '1p'");
    hop.filters.push_back({"odd", {}, [](const PartContext&) { return std::make_unique<DropOdd>(); }});
    EXPECT_TRUE((outcomes_of(hop, {{us(0), {10, 0, 0}}, {us(0), {10, 0, 1}}, {us(0), {10, 0, 2}}}) ==
                 std::vector<LinkOutcome>{
                     {1, us(0), DropReason::push_out}, {0, us(10), {}}, {2, us(20), {}, 10'000}}));
}

TEST(Link, EveryAqmMarksInPlaceOfDroppingOnlyWhatAllowsIt) {
    struct Marks : Outcomes {
        std::array<int, 2> by_parity{};
        void sent(const Departure& departure, Time /*at*/) {
            by_parity[departure.packet.tag % 2] +=
                departure.packet.ecn == Ecn::congestion_experienced ? 1 : 0;
        }
    };
    for (const AqmKind& aqm : aqm_kinds().subspan(1)) {
        for (const bool ecn : {false, true}) {
            const Hop hop = test::hop_of(byte_a_microsecond,
                                         fmt::format("buffer = '9p'\naqm = {{ kind = '{}', ecn = {}, {} }}",
                                                     aqm.name, ecn, aqm.example));
            Marks marks;
            for (std::uint64_t seed = 0; seed < 10; ++seed) {
                Link link(hop, 3, Random(seed));
                for (Offer offer : crowded_offers(seed)) {
                    offer.packet.ecn = offer.packet.tag % 2 == 1 ? Ecn::ect0 : Ecn::not_ect;
                    link.offer(offer.time, offer.packet, marks);
                }
            }
            EXPECT_EQ(marks.by_parity[0], 0) << aqm.name;
            EXPECT_EQ(marks.by_parity[1] > 0, ecn) << aqm.name;
        }
    }
}

struct Arrived {
    std::vector<LinkOutcome> all;

    void delivered(const PathPacket& packet, Time at) { all.push_back({packet.tag, at, {}, packet.wait_ns}); }
    void dropped(const PathPacket& packet, DropReason reason, Time at) {
        all.push_back({packet.tag, at, reason});
    }
    static void copy_ended(const PathPacket& /*packet*/, Copies /*copies*/,
                           std::optional<DropReason> /*drop*/, Time /*at*/) {
        FAIL() << "no hop duplicates";
    }
    static void passed(const PathPacket& /*packet*/, double /*wait_ns*/) {}
    static void backlog_jumped(std::uint32_t /*hop*/, double /*from_ns*/, double /*to_ns*/) {}
    static void backlog_lasted(std::uint32_t /*hop*/, const BacklogSpan& /*span*/) {}
};

TEST(Network, IsItsLinksOneAfterTheOther) {
    const std::vector<Hop> hops{
        test::hop_of(BitRate{7'654'321}, "buffer = '20p'\ndelay = '1500us'\nscheduler = 'priority'"),
        test::hop_of(BitRate{6'000'000},
                     "buffer = '5p'\ndelay = '70us'\nscheduler = 'drr'\nweights = [1, 2, 3]")};
    const std::vector<Offer> offers = crowded_offers(1);
    std::vector<Offer> passed_on;
    for (const LinkOutcome& outcome : outcomes_of(hops[0], offers)) {
        if (!outcome.drop) {
            passed_on.push_back({outcome.at + hops[0].delay, offers[outcome.tag].packet});
        }
    }
    Network network(hops, {{{0, 1}, 0}, {{0, 1}, 1}, {{0, 1}, 2}}, [](const Hop&) { return Random(1); });
    Arrived arrived;
    for (const Offer& offer : offers) {
        network.offer(offer.time, offer.packet.traffic_class, offer.packet, arrived);
        ASSERT_EQ(offer.packet.tag + 1, arrived.all.size() + network.held());
    }
    network.drain(arrived);
    std::ranges::sort(arrived.all, {}, &LinkOutcome::tag);
    for (const LinkOutcome& outcome : outcomes_of(hops[1], passed_on)) {
        ASSERT_EQ(arrived.all[outcome.tag].drop, outcome.drop);
        ASSERT_EQ(arrived.all[outcome.tag].at, outcome.at + (outcome.drop ? Time{} : hops[1].delay));
    }
}

}  // namespace
}  // namespace tracequeue
