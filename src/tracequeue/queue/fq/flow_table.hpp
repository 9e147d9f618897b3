#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/core/random.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Finds each flow's queue. A queue that has long been unused goes to another flow of the same class, so the
/// memory depends on the flows that are active, however many come and go.
class FlowTable {
public:
    static constexpr std::uint32_t none = ~0U;

    /// With `buckets` above 0, flows are hashed into that many queues for each class.
    FlowTable(std::uint32_t buckets, std::uint32_t classes, Random random)
        : buckets_(buckets), random_(random), unused_(classes) {}

    /// The packet's queue, or `none`.
    [[nodiscard]] std::uint32_t find(const LinkPacket& packet) const {
        return slots_[place_of(key_of(packet))].queue;
    }

    /// Gives a queue to a packet that has none: a used one, or one that it adds to `queues`.
    std::uint32_t open(Time now, const LinkPacket& packet, std::vector<PacketQueue>& queues);

private:
    struct Slot {
        std::uint64_t key = 0;
        std::uint32_t queue = none;
    };

    [[nodiscard]] std::uint64_t key_of(const LinkPacket& packet) const {
        const std::uint64_t flow = buckets_ == 0 ? packet.flow : random_.fork(packet.flow)() % buckets_;
        return std::uint64_t{packet.traffic_class} << 32U | flow;
    }

    /// Where the key is, or else where it belongs: Fibonacci hashing with linear probing. Flows are mostly
    /// numbered in a row, so eight neighbours stay together, which saves the cache.
    [[nodiscard]] std::size_t place_of(std::uint64_t key) const {
        std::size_t place = ((key / 8 * 0x9e3779b97f4a7c15 >> shift_) + key % 8) & (slots_.size() - 1);
        while (slots_[place].key != key && slots_[place].queue != none) {
            place = (place + 1) & (slots_.size() - 1);
        }
        return place;
    }

    void make_room(Time now, const std::vector<PacketQueue>& queues);

    std::uint32_t buckets_;
    Random random_;
    unsigned shift_ = 64 - 6;
    std::vector<Slot> slots_{64};
    std::size_t used_slots_ = 0;
    std::vector<std::vector<std::uint32_t>> unused_;  ///< Queues without a flow, by class.
};

}  // namespace tracequeue
