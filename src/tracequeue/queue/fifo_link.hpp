#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/queue/lindley.hpp"

namespace tracequeue {

/// A FIFO queue with tail drop and its link. A packet's outcome is known as it arrives (Lindley's recursion),
/// so there are no departure events.
class FifoLink {
public:
    struct HopDelay {
        double wait_ns;     ///< Also the backlog that the packet found.
        double sojourn_ns;  ///< Also the backlog that it left behind it.
    };

    FifoLink(BitRate rate, QueueSize buffer) : capacity_(rate), buffer_(buffer) {}

    /// Nothing if the packet is dropped. Times must not go backward.
    std::optional<HopDelay> offer(Time now, std::uint32_t size) {
        const Capacity::Ticks arrival = capacity_.ticks(now);
        const Capacity::Ticks wait = backlog_at(arrival);
        if (!buffer_.is_unlimited() && !admit(wait, size)) {
            return std::nullopt;
        }
        const Capacity::Ticks sojourn = wait + capacity_.to_send(size);
        free_at_ = arrival + sojourn;
        return HopDelay{capacity_.to_ns(wait), capacity_.to_ns(sojourn)};
    }

    /// Offers some of the first packets, all of which are sure to get in, and returns how many. That is much
    /// faster than `offer`, which must take over where it returns 0.
    std::size_t offer_without_loss(Arrivals arrivals, HopDelayBatch& delays);

    /// When all that it has taken will be through, rounded up.
    [[nodiscard]] Time free_at() const { return capacity_.ceil(free_at_); }

    /// All unfinished work, as the time it takes to send.
    [[nodiscard]] double backlog_ns(Time now) const {
        return capacity_.to_ns(backlog_at(capacity_.ticks(now)));
    }

private:
    [[nodiscard]] Capacity::Ticks backlog_at(Capacity::Ticks now) const {
        // A mask, because a branch on "is the link idle" is mispredicted half the time.
        const Capacity::Ticks ahead = free_at_ - now;
        return ahead & ~(ahead >> 127U);
    }

    /// A packet that stays for less has found room.
    [[nodiscard]] double safe_sojourn_ns() const;
    void remember_unsent(Arrivals arrivals, Capacity::Ticks backlog);

    bool admit(Capacity::Ticks backlog, std::uint32_t size) {
        // Packets that have begun are forgotten only when that could change the answer.
        if (recent_.full() || !has_room_for(size)) {
            while (!recent_.empty() && capacity_.to_send(recent_bytes_) >= backlog) {
                recent_bytes_ -= recent_.front();
                recent_.pop_front();
            }
            if (backlog > 0 && !has_room_for(size)) {
                return false;
            }
        }
        smallest_ = std::min(smallest_, size);
        recent_.push_back(size);
        recent_bytes_ += size;
        return true;
    }

    [[nodiscard]] bool has_room_for(std::uint32_t size) const {
        return buffer_.holds(recent_.size() + 1, recent_bytes_ + size);
    }

    Capacity capacity_;
    Capacity::Ticks free_at_ = 0;
    QueueSize buffer_;
    Ring<std::uint32_t> recent_;  ///< The sizes of the waiting packets, after some that have begun.
    std::uint64_t recent_bytes_ = 0;
    std::uint32_t smallest_ = largest_packet_bytes;  ///< Of all that got in.
};

}  // namespace tracequeue
