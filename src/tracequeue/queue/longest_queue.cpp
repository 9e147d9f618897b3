#include "tracequeue/queue/longest_queue.hpp"

namespace tracequeue {

void LongestQueue::add(std::uint32_t queue, std::uint32_t buffer) {
    if (queue == places_.size()) {
        places_.push_back({0, heaps_[buffer].size()});
        heaps_[buffer].push_back({0, queue});
    }
}

void LongestQueue::put(std::vector<Entry>& heap, std::size_t position, Entry entry) {
    heap[position] = entry;
    places_[entry.queue] = {entry.bound, position};
}

void LongestQueue::raise(std::vector<Entry>& heap, Entry entry) {
    std::size_t position = places_[entry.queue].in_heap;
    for (; position > 0 && heap[(position - 1) / 2].bound < entry.bound; position = (position - 1) / 2) {
        put(heap, position, heap[(position - 1) / 2]);
    }
    put(heap, position, entry);
}

std::uint32_t LongestQueue::find(std::uint32_t buffer, const std::vector<PacketQueue>& queues) {
    std::vector<Entry>& heap = heaps_[buffer];
    while (true) {
        const Entry top{length_of(queues[heap.front().queue]), heap.front().queue};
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
