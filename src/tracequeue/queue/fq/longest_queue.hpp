#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Finds the queue with the most bytes in each buffer. Its heaps hold upper bounds of the lengths, which are
/// corrected only when they come to the top. So it costs next to nothing until a buffer overflows.
class LongestQueue {
public:
    explicit LongestQueue(std::size_t buffers) : heaps_(buffers) {}

    /// Queues are added in the order of their numbers. One that is known is ignored.
    void add(std::uint32_t queue, std::uint32_t buffer);

    void grew(std::uint32_t queue, std::uint32_t buffer, const PacketQueue& now) {
        if (length_of(now) > places_[queue].bound) {
            raise(heaps_[buffer], {length_of(now), queue});
        }
    }

    /// The buffer is not empty.
    std::uint32_t find(std::uint32_t buffer, const std::vector<PacketQueue>& queues);

private:
    struct Node {
        std::uint64_t bound;
        std::uint32_t queue;
    };

    struct Place {
        std::uint64_t bound;
        std::size_t in_heap;
    };

    /// Packets of no bytes must count for something.
    static std::uint64_t length_of(const PacketQueue& queue) {
        return queue.bytes + (queue.packets.empty() ? 0 : 1);
    }

    void raise(std::vector<Node>& heap, Node node);
    void put(std::vector<Node>& heap, std::size_t position, Node node);

    std::vector<std::vector<Node>> heaps_;
    std::vector<Place> places_;
};

}  // namespace tracequeue
