#include "tracequeue/queue/fq/flow_table.hpp"

#include <algorithm>
#include <bit>

namespace tracequeue {

std::uint32_t FlowTable::open(Time now, const LinkPacket& packet, std::vector<PacketQueue>& queues) {
    if (2 * used_slots_ >= slots_.size()) {
        make_room(now, queues);
    }
    std::vector<std::uint32_t>& unused = unused_[packet.traffic_class];
    if (unused.empty()) {
        unused.push_back(static_cast<std::uint32_t>(queues.size()));
        queues.emplace_back();
    }
    const std::uint32_t queue = unused.back();
    unused.pop_back();
    slots_[place_of(key_of(packet))] = {key_of(packet), queue};
    ++used_slots_;
    return queue;
}

void FlowTable::make_room(Time now, const std::vector<PacketQueue>& queues) {
    // By then an AQM has forgotten the flow too: CoDel does after 16 intervals.
    constexpr Time long_unused = std::chrono::seconds{10};
    std::vector<Slot> kept;
    for (const Slot& slot : slots_) {
        if (slot.queue == none) {
            continue;
        }
        if (queues[slot.queue].packets.empty() && now - queues[slot.queue].last_arrival > long_unused) {
            unused_[slot.key >> 32U].push_back(slot.queue);
        } else {
            kept.push_back(slot);
        }
    }
    slots_.assign(std::max(slots_.size(), std::bit_ceil(3 * kept.size())), {});
    shift_ = static_cast<unsigned>(64 - std::countr_zero(slots_.size()));
    used_slots_ = kept.size();
    for (const Slot& slot : kept) {
        slots_[place_of(slot.key)] = slot;
    }
}

}  // namespace tracequeue
