#include "tracequeue/queue/fifo_link.hpp"

#include <deque>

#include "support/property.hpp"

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

}  // namespace
}  // namespace tracequeue
