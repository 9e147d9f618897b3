#pragma once

#include <deque>
#include <optional>

#include "tracequeue/core/histogram.hpp"
#include "tracequeue/net/probe/probe.hpp"

namespace tracequeue {

/// Follows one flow's probes from the system call until they leave the host. A queue may take a packet and
/// drop it later without an error, as CoDel does; such a packet is known by never leaving.
class SendQueueWatch {
public:
    /// A shorter stay is the kernel's ordinary work, and is not worth telling a sink.
    static constexpr Time least_delay = std::chrono::microseconds{100};

    /// As many as a sink can still correct.
    static constexpr std::size_t most_held = 1U << 19U;

    /// The kernel has taken `count` probes of `size` bytes as one packet, from number `first` on.
    void taken(std::uint64_t first, std::uint32_t count, std::uint32_t size, Time at);

    /// The packet with this probe has left, at a time that may be unknown. Returns how many probes it holds,
    /// or 0 if that was known.
    std::uint32_t left(std::uint64_t sequence, std::optional<Time> at);

    /// In place of `taken`, for a probe that was dropped at once.
    void lost(std::uint64_t sequence, std::uint32_t size) { count_drop({sequence, {}, size, 1}); }

    /// Call it last. If the queue is empty, whatever has not left was dropped.
    void finish(bool queue_is_empty);

    [[nodiscard]] bool is_waiting() const { return !packets_.empty(); }

    /// Whether the last packet to leave, or one that has not yet, has spent a millisecond in the queue.
    [[nodiscard]] bool is_backed_up(Time now) const {
        return std::max(last_delay_, is_waiting() ? now - packets_.front().taken : Time::zero()) >=
               std::chrono::milliseconds{1};
    }

    /// Whether any departure was reported. Some drivers report none, and then nothing is counted.
    [[nodiscard]] bool works() const { return works_; }

    struct Counts {
        std::uint64_t dropped = 0;
        std::uint64_t dropped_bytes = 0;
        std::uint64_t delayed = 0;
        std::uint64_t still_queued = 0;
    };

    [[nodiscard]] const Counts& counts() const { return counts_; }
    [[nodiscard]] const LogHistogram& delays() const { return delays_; }
    [[nodiscard]] Time last_departure() const { return last_departure_; }

    /// The latest probes that were dropped or delayed.
    [[nodiscard]] const std::deque<HeldProbe>& held() const { return held_; }

private:
    struct Packet {
        std::uint64_t first;
        Time taken;
        std::uint32_t size;
        std::uint32_t count;
        bool has_left = false;
    };

    void hold(const Packet& packet, Time delay);
    void count_drop(const Packet& packet);
    void forget_oldest();

    std::deque<Packet> packets_;  ///< From the oldest that has not left.
    std::deque<HeldProbe> held_;
    Counts counts_;
    LogHistogram delays_;
    Time last_departure_{};
    Time last_delay_{};
    bool works_ = false;
};

}  // namespace tracequeue
