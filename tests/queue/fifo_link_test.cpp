#include "tracequeue/queue/fifo_link.hpp"

#include <deque>

#include "support/property.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {
namespace {

constexpr BitRate byte_per_ns{8'000'000'000};

TEST(FifoLink, KeepsTheRemainderOfANanosecond) {
    FifoLink link(BitRate{400'000'000'000}, {});
    for (int packet = 0; packet < 1'000'000; ++packet) {
        link.offer(Time{0}, 64);
    }
    EXPECT_DOUBLE_EQ(link.backlog_ns(Time{0}), 1'280'000);
}

TEST(FifoLink, ThePacketOnTheWireTakesNoWaitingRoom) {
    FifoLink link(byte_per_ns, QueueSize::packets(1));
    EXPECT_TRUE(link.offer(Time{0}, 100));
    EXPECT_TRUE(link.offer(Time{0}, 100));
    EXPECT_FALSE(link.offer(Time{99}, 100));
}

TEST(FifoLink, ADepartureComesBeforeAnArrivalAtTheSameTime) {
    FifoLink link(byte_per_ns, QueueSize::bytes(0));
    EXPECT_TRUE(link.offer(Time{0}, 100));
    EXPECT_FALSE(link.offer(Time{99}, 100));
    EXPECT_TRUE(link.offer(Time{100}, 100));
}

TEST(FifoLink, AgreesWithAListOfWaitingPackets) {
    test::expect_property(
        [](const std::vector<std::pair<std::uint8_t, std::uint8_t>>& packets, std::uint8_t room) {
            FifoLink link(byte_per_ns, QueueSize::bytes(4U * room));
            std::deque<std::pair<std::int64_t, unsigned>> waiting;
            std::int64_t now = 0;
            std::int64_t free_at = 0;
            for (const auto& [gap, size_less_one] : packets) {
                const unsigned size = size_less_one + 1U;
                now += gap / 2;
                std::erase_if(waiting, [now](const auto& packet) { return packet.first <= now; });
                unsigned bytes = size;
                for (const auto& packet : waiting) {
                    bytes += packet.second;
                }
                const auto delay = link.offer(Time{now}, size);
                RC_ASSERT(delay.has_value() == (free_at <= now || bytes <= 4U * room));
                if (delay) {
                    waiting.emplace_back(std::max(now, free_at), size);
                    RC_ASSERT(delay->wait_ns == static_cast<double>(waiting.back().first - now));
                    free_at = waiting.back().first + size;
                }
            }
        });
}

/// Returns how many packets the link took together.
std::size_t offer_to_both(Arrivals arrivals, FifoLink& single, FifoLink& batched) {
    HopDelayBatch delays{};
    const std::size_t count = batched.offer_without_loss(arrivals, delays);
    for (std::size_t i = 0; i < count; ++i) {
        const auto expected =
            single.offer(arrivals[i].time, arrivals[i].size).value_or(FifoLink::HopDelay{-1, -1});
        RC_ASSERT(delays.waits_ns.at(i) == expected.wait_ns);
        RC_ASSERT(delays.sojourns_ns.at(i) == expected.sojourn_ns);
    }
    for (const Arrival arrival : arrivals.part(count, arrivals.size())) {
        RC_ASSERT(batched.offer(arrival.time, arrival.size).has_value() ==
                  single.offer(arrival.time, arrival.size).has_value());
    }
    return count;
}

TEST(FifoLink, AnswersABatchAsItDoesOnePacketAtATime) {
    test::expect_property([] {
        const BitRate rate(*rc::gen::element<std::uint64_t>(8'000'000'000, 9'999'999'937));
        const QueueSize buffer = *rc::gen::element(QueueSize{}, QueueSize::bytes(4000),
                                                   QueueSize::bytes(9000), QueueSize::packets(8));
        FifoLink single(rate, buffer);
        FifoLink batched(rate, buffer);
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        Time now{};
        std::size_t together = 0;
        for (int round = 0; round < 100; ++round) {
            ArrivalBatch batch{ArrivalCode(1, 1500), now, {}, {}, 0};
            const std::uint64_t longest_gap = 1200 + random() % 4000;
            for (std::uint64_t left = 1 + random() % 60; left > 0; --left) {
                batch.add({now += Time{random() % longest_gap},
                           static_cast<std::uint32_t>(500 + random() % 1000), 0});
            }
            together +=
                offer_to_both({{batch.words.data(), batch.count}, batch.code, batch.start}, single, batched);
        }
        RC_ASSERT(together > 0U);
    });
}

}  // namespace
}  // namespace tracequeue
