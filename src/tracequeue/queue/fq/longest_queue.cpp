#include "tracequeue/queue/fq/longest_queue.hpp"

namespace tracequeue {

void LongestQueue::add(std::uint32_t queue, std::uint32_t buffer) {
    if (queue == places_.size()) {
        places_.push_back({0, heaps_[buffer].size()});
        heaps_[buffer].push_back({0, queue});
    }
}

void LongestQueue::put(std::vector<Node>& heap, std::size_t position, Node node) {
    heap[position] = node;
    places_[node.queue] = {node.bound, position};
}

void LongestQueue::raise(std::vector<Node>& heap, Node node) {
    std::size_t position = places_[node.queue].in_heap;
    for (; position > 0 && heap[(position - 1) / 2].bound < node.bound; position = (position - 1) / 2) {
        put(heap, position, heap[(position - 1) / 2]);
    }
    put(heap, position, node);
}

std::uint32_t LongestQueue::find(std::uint32_t buffer, const std::vector<PacketQueue>& queues) {
    std::vector<Node>& heap = heaps_[buffer];
    while (true) {
        const Node top{length_of(queues[heap.front().queue]), heap.front().queue};
        if (top.bound == heap.front().bound) {
            return top.queue;
        }
        std::size_t position = 0;
        for (std::size_t child = 1; child < heap.size(); child = 2 * position + 1) {
            child += child + 1 < heap.size() && heap[child + 1].bound > heap[child].bound ? 1U : 0U;
            if (heap[child].bound <= top.bound) {
                break;
            }
            put(heap, position, heap[child]);
            position = child;
        }
        put(heap, position, top);
    }
}

}  // namespace tracequeue
