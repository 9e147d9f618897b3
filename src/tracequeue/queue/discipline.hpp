#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {

/// The queues of a hop, with their buffers, scheduler and AQM. It decides which packets wait and in which
/// order they leave, and knows nothing of how long they take to send.
class Discipline {
public:
    Discipline(const Hop& hop, std::uint32_t classes, Random random)
        : scheduler_(classes > 1 && hop.scheduler.make ? hop.scheduler.make({hop, classes, classes, random})
                                                       : nullptr),
          queues_(scheduler_ ? classes : 1),
          buffers_(hop.shares_buffer() ? 1 : classes),
          queue_mask_(scheduler_ ? ~0U : 0),
          buffer_mask_(buffers_.size() == 1 ? 0 : ~0U),
          aqm_(hop.aqm.make ? hop.aqm.make({hop, classes, scheduler_ ? classes : 1, random})
                            : std::make_unique<Aqm>()),
          ecn_(hop.ecn) {
        for (std::uint32_t i = 0; i < buffers_.size(); ++i) {
            buffers_[i].limit = hop.buffer_of(i);
        }
    }

    [[nodiscard]] std::uint64_t waiting() const { return waiting_; }
    [[nodiscard]] std::size_t queues() const { return queues_.size(); }
    [[nodiscard]] std::uint32_t queue_of(const LinkPacket& packet) const {
        return packet.traffic_class & queue_mask_;
    }
    [[nodiscard]] bool shares_buffer() const { return buffer_mask_ == 0; }
    [[nodiscard]] Preemption preemption() const {
        return scheduler_ ? scheduler_->preemption : Preemption::none;
    }

    /// Why an arrival is dropped, if it is. It may be marked instead.
    std::optional<DropReason> refuse(Time now, LinkPacket& packet, bool must_wait) {
        const auto& [limit, used] = buffer_of(packet);
        const bool has_room = limit.holds(used.packets + 1, used.bytes + packet.size) || !must_wait;
        std::optional<Congestion> signal;
        if (aqm_->hooks.enqueue) {
            const std::uint32_t queue = queue_of(packet);
            signal = aqm_->on_enqueue(
                {now, packet, queue, used, queues_[queue].bytes, must_wait, has_room, is_markable(packet)});
        }
        if (!has_room) {
            aqm_->on_overflow(now, packet.traffic_class);
            return DropReason::overflow;
        }
        return mark_or_drop(signal, packet);
    }

    void enqueue(Time now, const LinkPacket& packet) {
        queues_[queue_of(packet)].packets.push_back({packet, now});
        count_in(packet, now);
    }

    /// In place of `enqueue` and `dequeue`, for a packet that finds the link idle.
    void pass(Time now, const LinkPacket& packet) {
        if (scheduler_) {
            scheduler_->passed(queue_of(packet), packet.size, now);
        }
        if (aqm_->hooks.dequeue) {
            aqm_->on_dequeue(now, queue_of(packet), Time::zero(), 0);
        }
    }

    /// The queue to serve next. A packet must be waiting.
    std::uint32_t pick() { return scheduler_ ? scheduler_->pick() : 0; }

    /// Moves a queue's first packet into `head`, and says why it is dropped, if it is. The AQM is not asked
    /// about a packet that has been on the wire before. `now` is a function, since the time may cost a
    /// division.
    template <typename Now>
    std::optional<DropReason> dequeue(std::uint32_t index, Now now, bool was_preempted, WaitingPacket& head) {
        Queue& queue = queues_[index];
        head = queue.packets.front();
        queue.packets.pop_front();
        std::optional<DropReason> drop;
        if (aqm_->hooks.dequeue && !was_preempted) {
            const Time at = now();
            drop = mark_or_drop(
                aqm_->on_dequeue(at, index, at - head.arrived, queue.bytes - head.packet.size), head.packet);
        }
        count_out(head.packet, !drop);
        return drop;
    }

    /// A packet's last bit has left the link.
    template <typename Now>
    void sent(const LinkPacket& packet, Now now) {
        if (aqm_->hooks.idle && buffer_of(packet).used.packets == 0) {
            aqm_->on_idle(now(), packet.traffic_class);
        }
    }

    /// Puts a pre-empted packet back at the head of its queue, whether or not there is room.
    void requeue(Time now, const WaitingPacket& head) {
        queues_[queue_of(head.packet)].packets.push_front(head);
        count_in(head.packet, now);
    }

    /// Takes the last packet from the queue of `packet`, if its buffer is over the limit.
    std::optional<LinkPacket> push_out(const LinkPacket& packet) {
        if (const auto& [limit, used] = buffer_of(packet); limit.holds(used.packets, used.bytes)) {
            return std::nullopt;
        }
        Ring<WaitingPacket>& packets = queues_[queue_of(packet)].packets;
        const LinkPacket last = packets.back().packet;
        packets.pop_back();
        count_out(last, false);
        return last;
    }

    [[nodiscard]] bool is_empty(std::uint32_t queue) const { return queues_[queue].packets.empty(); }

private:
    struct Queue {
        Ring<WaitingPacket> packets;
        std::uint64_t bytes = 0;
    };

    struct Buffer {
        QueueSize limit;
        Occupancy used;
    };

    Buffer& buffer_of(const LinkPacket& packet) { return buffers_[packet.traffic_class & buffer_mask_]; }
    [[nodiscard]] bool is_markable(const LinkPacket& packet) const {
        return ecn_ && packet.ecn != Ecn::not_ect;
    }

    std::optional<DropReason> mark_or_drop(std::optional<Congestion> signal, LinkPacket& packet) const {
        if (signal && signal->may_mark && is_markable(packet)) {
            packet.ecn = Ecn::congestion_experienced;
            return std::nullopt;
        }
        return signal ? std::optional(signal->reason) : std::nullopt;
    }

    void count_in(const LinkPacket& packet, Time now) {
        queues_[queue_of(packet)].bytes += packet.size;
        buffer_of(packet).used.add(packet.size);
        ++waiting_;
        if (scheduler_) {
            scheduler_->added(queue_of(packet), packet.size, now);
        }
    }

    void count_out(const LinkPacket& packet, bool is_sent) {
        queues_[queue_of(packet)].bytes -= packet.size;
        buffer_of(packet).used.remove(packet.size);
        --waiting_;
        if (scheduler_) {
            scheduler_->taken(queue_of(packet), packet.size, is_sent, is_empty(queue_of(packet)));
        }
    }

    std::unique_ptr<Scheduler> scheduler_;  ///< Null if there is one queue.
    std::vector<Queue> queues_;
    std::vector<Buffer> buffers_;
    std::uint32_t queue_mask_;  ///< Turns a class into its queue, as `buffer_mask_` does into its buffer.
    std::uint32_t buffer_mask_;
    std::uint64_t waiting_ = 0;
    std::unique_ptr<Aqm> aqm_;
    bool ecn_;
};

}  // namespace tracequeue
