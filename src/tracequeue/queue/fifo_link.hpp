#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

/// A FIFO queue with tail drop and its link. A packet's fate is known as it arrives (Lindley's recursion),
/// so there are no departure events.
class FifoLink {
public:
    struct Passage {
        double wait_ns;     ///< Also the backlog that the packet found.
        double sojourn_ns;  ///< Also the backlog that it left behind it.
    };

    FifoLink(BitRate rate, QueueSize buffer) : capacity_(rate), buffer_(buffer) {}

    /// Nothing if the packet is dropped. Times must not go backward.
    std::optional<Passage> offer(Time now, std::uint32_t size) {
        const Capacity::Ticks arrival = capacity_.ticks(now);
        const Capacity::Ticks wait = backlog_at(arrival);
        if (!buffer_.is_unlimited() && !admit(wait, size)) {
            return std::nullopt;
        }
        const Capacity::Ticks sojourn = wait + capacity_.to_send(size);
        free_at_ = arrival + sojourn;
        return Passage{capacity_.to_ns(wait), capacity_.to_ns(sojourn)};
    }

    /// Offers some packets, at least one, and writes each one's passage. A dropped packet's wait is negative.
    void offer_all(Arrivals arrivals, Passage* passage) {
        if (buffer_.unit == QueueSize::Unit::packets || !offer_without_loss(arrivals, passage)) {
            for (const Arrival arrival : arrivals) {
                *passage++ = offer(arrival.time, arrival.size).value_or(Passage{-1, -1});
            }
        }
    }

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

    /// The bare recursion, in 64 bits counted from the first packet. If the ticks might not fit in those, or
    /// the backlog in the buffer, it leaves the link as it was and returns false.
    bool offer_without_loss(Arrivals arrivals, Passage* passages) {
        const Time start = arrivals[0].time;
        const Time last = arrivals[arrivals.size() - 1].time;
        const Capacity::Ticks ahead = backlog_at(capacity_.ticks(start));
        if (ahead + capacity_.ticks(last - start) +
                capacity_.to_send(arrivals.size() * largest_packet_bytes) >
            std::numeric_limits<std::int64_t>::max()) {
            return false;
        }
        const auto per_ns = static_cast<std::int64_t>(capacity_.ticks(Time{1}));
        const auto per_byte = static_cast<std::int64_t>(capacity_.to_send(1));
        const double ns_per_tick = capacity_.to_ns(1);
        auto free_at = static_cast<std::int64_t>(ahead);
        Passage* passage = passages;
        for (const Arrival arrival : arrivals) {
            const std::int64_t at = (arrival.time - start).count() * per_ns;
            const std::int64_t begins = std::max(free_at, at);
            free_at = begins + arrival.size * per_byte;
            *passage++ = {static_cast<double>(begins - at) * ns_per_tick,
                          static_cast<double>(free_at - at) * ns_per_tick};
        }
        const auto may_not_fit = [room_ns = capacity_.to_ns(capacity_.to_send(buffer_.amount))](
                                     const Passage& one) { return one.sojourn_ns >= room_ns; };
        if (!buffer_.is_unlimited() && std::any_of(passages, passage, may_not_fit)) {
            return false;
        }
        free_at_ = capacity_.ticks(start) + free_at;
        if (!buffer_.is_unlimited()) {
            remember_unsent(arrivals, backlog_at(capacity_.ticks(last)));
        }
        return true;
    }

    void remember_unsent(Arrivals arrivals, Capacity::Ticks backlog) {
        std::size_t first = arrivals.size();
        for (std::uint64_t bytes = 0; first > 0 && capacity_.to_send(bytes) < backlog;) {
            bytes += arrivals[--first].size;
        }
        for (; first < arrivals.size(); ++first) {
            recent_.push_back(arrivals[first].size);
            recent_bytes_ += recent_.back();
        }
        while (capacity_.to_send(recent_bytes_ - recent_.front()) >= backlog && recent_.size() > 1) {
            recent_bytes_ -= recent_.front();
            recent_.pop_front();
        }
    }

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
};

}  // namespace tracequeue
