#include "tracequeue/net/replay/send_queue_watch.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

/// No queue lets a packet overtake one that came so much earlier.
constexpr Time longest_overtaking = std::chrono::seconds{1};

/// More than any socket's buffer holds.
constexpr std::size_t most_queued_packets = 1U << 20U;

}  // namespace

void SendQueueWatch::taken(std::uint64_t first, std::uint32_t count, std::uint32_t size, Time at) {
    if (packets_.size() == most_queued_packets) {
        forget_oldest();
    }
    packets_.push_back({first, at, size, count});
}

void SendQueueWatch::hold(const Packet& packet, Time delay) {
    for (std::uint32_t i = 0; i < packet.count; ++i) {
        if (held_.size() == most_held) {
            held_.pop_front();
        }
        held_.push_back({packet.first + i, delay});
    }
}

void SendQueueWatch::count_drop(const Packet& packet) {
    counts_.dropped += packet.count;
    counts_.dropped_bytes += std::uint64_t{packet.count} * packet.size;
    hold(packet, never);
}

void SendQueueWatch::forget_oldest() {
    if (const Packet& packet = packets_.front(); !packet.has_left && works_) {
        count_drop(packet);
    }
    packets_.pop_front();
}

std::uint32_t SendQueueWatch::left(std::uint64_t sequence, std::optional<Time> at) {
    const auto found = std::ranges::partition_point(
        packets_, [sequence](const Packet& packet) { return packet.first + packet.count <= sequence; });
    if (found == packets_.end() || found->first > sequence || found->has_left) {
        return 0;
    }
    found->has_left = true;
    const Packet packet = *found;
    if (at) {
        works_ = true;
        last_departure_ = std::max(last_departure_, *at);
        last_delay_ = std::max(*at - packet.taken, Time::zero());
        delays_.add(to_ns(last_delay_), packet.count);
        if (last_delay_ >= least_delay) {
            counts_.delayed += packet.count;
            hold(packet, last_delay_);
        }
    }
    while (!packets_.empty() &&
           (packets_.front().has_left || packet.taken - packets_.front().taken > longest_overtaking)) {
        forget_oldest();
    }
    return packet.count;
}

void SendQueueWatch::finish(bool queue_is_empty) {
    const auto last_to_leave = std::find_if(packets_.rbegin(), packets_.rend(),
                                            [](const Packet& packet) { return packet.has_left; });
    const auto undecided = queue_is_empty ? 0 : static_cast<std::size_t>(last_to_leave - packets_.rbegin());
    while (packets_.size() > undecided) {
        forget_oldest();
    }
    for (const Packet& packet : packets_) {
        counts_.still_queued += packet.count;
    }
    packets_.clear();
}

}  // namespace tracequeue
