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
                const auto passage = link.offer(Time{now}, size);
                RC_ASSERT(passage.has_value() == (free_at <= now || bytes <= 4U * room));
                if (passage) {
                    waiting.emplace_back(std::max(now, free_at), size);
                    RC_ASSERT(passage->wait_ns == static_cast<double>(waiting.back().first - now));
                    free_at = waiting.back().first + size;
                }
            }
        });
}

TEST(FifoLink, AnswersAChunkAsItDoesOnePacketAtATime) {
    test::expect_property([] {
        const BitRate rate(*rc::gen::element<std::uint64_t>(8'000'000'000, 9'999'999'937));
        const QueueSize buffer = *rc::gen::element(QueueSize{}, QueueSize::bytes(3000),
                                                   QueueSize::bytes(9000), QueueSize::packets(5));
        FifoLink single(rate, buffer);
        FifoLink chunked(rate, buffer);
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        Time now{};
        for (int chunk = 0; chunk < 100; ++chunk) {
            ArrivalBatch batch{ArrivalCode(1, 1500), now, {}, {}, 0};
            for (std::uint64_t left = 1 + random() % 12; left > 0; --left) {
                batch.add({now += Time{random() % 1600}, static_cast<std::uint32_t>(1 + random() % 1500), 0});
            }
            const Arrivals arrivals({batch.words.data(), batch.count}, batch.code, batch.start);
            std::vector<FifoLink::Passage> passages(batch.count);
            chunked.offer_all(arrivals, passages.data());
            for (std::size_t i = 0; i < batch.count; ++i) {
                const auto expected = single.offer(arrivals[i].time, arrivals[i].size);
                RC_ASSERT(passages[i].wait_ns == expected.value_or(FifoLink::Passage{-1, -1}).wait_ns);
            }
        }
    });
}

}  // namespace
}  // namespace tracequeue
