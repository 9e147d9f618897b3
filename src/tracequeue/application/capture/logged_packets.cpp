#include "tracequeue/application/capture/logged_packets.hpp"

#include <numeric>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {

void LoggedPackets::read(const std::function<void(PacketSpan)>& take) const {
    const auto key_of = [](const LoggedPacket& packet) {
        return std::pair(packet.at, std::size_t{packet.position});
    };
    std::vector<std::size_t> order(blocks_.size());
    std::iota(order.begin(), order.end(), 0U);
    std::ranges::stable_sort(order, {}, [&](std::size_t index) { return blocks_[index].earliest; });
    std::vector<std::byte> buffer;
    std::vector<LoggedPacket> waiting;
    for (auto index = order.begin(); index != order.end(); ++index) {
        stop_if_interrupted();
        const PacketSpan packets = spool_.read(*index * block, block, buffer);
        // No packet of a later block comes before this.
        const auto limit = index + 1 == order.end() ? std::pair(never, SIZE_MAX)
                                                    : std::pair(blocks_[index[1]].earliest, index[1] * block);
        if (waiting.empty() && blocks_[*index].is_sorted && key_of(packets.back()) < limit) {
            take(packets);
            continue;
        }
        const auto added = waiting.insert(waiting.end(), packets.begin(), packets.end());
        if (!blocks_[*index].is_sorted) {
            std::ranges::stable_sort(added, waiting.end(), {}, &LoggedPacket::at);
        }
        std::ranges::inplace_merge(waiting, added, {}, key_of);
        const auto later = std::ranges::lower_bound(waiting, limit, {}, key_of);
        take({waiting.begin(), later});
        waiting.erase(waiting.begin(), later);
    }
}

}  // namespace tracequeue
