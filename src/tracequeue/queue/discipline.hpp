#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/flow_table.hpp"
#include "tracequeue/queue/longest_queue.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {

/// The queues of a hop, with their buffers, shapers, scheduler and AQM. It decides which packets wait and in
/// which order they leave, and knows nothing of how long they take to send.
class Discipline {
public:
    Discipline(const Hop& hop, std::uint32_t classes, Random random);

    [[nodiscard]] std::uint64_t waiting() const { return waiting_; }
    [[nodiscard]] bool shares_buffer() const { return buffer_mask_ == 0; }
    [[nodiscard]] bool has_flow_queues() const { return flows_ != nullptr; }
    [[nodiscard]] bool is_empty(std::uint32_t queue) const { return queues_[queue].packets.empty(); }
    [[nodiscard]] Preemption preemption() const {
        return scheduler_ ? scheduler_->preemption : Preemption::none;
    }

    /// The size that the wire, the scheduler and the shapers count.
    [[nodiscard]] std::uint32_t wire_size(const LinkPacket& packet) const { return packet.size + overhead_; }

    /// The queue that an arrival joins. Here and below, `Plain` promises that no flow has a queue of its own.
    template <bool Plain>
    std::uint32_t queue_for(Time now, const LinkPacket& packet) {
        return !Plain && flows_ ? queue_of_flow(now, packet) : packet.traffic_class & queue_mask_;
    }

    /// Whether an arrival that finds the link idle may go at once, on a hop that holds packets back.
    bool lets_pass(Time now, std::uint32_t queue, const LinkPacket& packet) {
        return scheduler_->lets_pass(queue, wire_size(packet), now);
    }

    /// Why an arrival is dropped, if it is. It may be marked instead. With a queue for each flow it is let in
    /// even if the buffer is full, and must be followed by `shed`.
    template <bool Plain>
    std::optional<DropReason> refuse(Time now, std::uint32_t queue, LinkPacket& packet, bool must_wait) {
        const auto& [limit, used] = buffer_of(packet);
        const bool has_room = limit.holds(used.packets + 1, used.bytes + packet.size) || !must_wait;
        const bool gets_room = has_room || (!Plain && flows_ && limit.holds(1, packet.size));
        Congestion signal;
        if (aqm_->hooks.enqueue) {
            signal = aqm_->on_enqueue(
                {now, packet, queue, used, queues_[queue].bytes, must_wait, gets_room, is_markable(packet)});
        }
        if (!has_room) {
            aqm_->on_overflow(now, packet.traffic_class);
        }
        return gets_room ? mark_or_drop(signal, packet) : DropReason::overflow;
    }

    template <bool Plain>
    void enqueue(Time now, std::uint32_t queue, const LinkPacket& packet) {
        queues_[queue].packets.push_back({packet, now});
        count_in(queue, packet, now);
        if (!Plain && flows_) {
            flows_->longest.grew(queue, packet.traffic_class & buffer_mask_, queues_[queue]);
        }
    }

    /// Whether the packet's buffer holds more than its limit.
    [[nodiscard]] bool is_overfull(const LinkPacket& packet) const {
        const auto& [limit, used] = buffers_[packet.traffic_class & buffer_mask_];
        return !limit.holds(used.packets, used.bytes);
    }

    /// Takes the first packet of the longest flow in the arrival's buffer (RFC 8290, section 4.1).
    LinkPacket shed(const LinkPacket& arrival);

    /// In place of `enqueue` and `dequeue`, for a packet that goes at once.
    void pass(Time now, std::uint32_t queue, const LinkPacket& packet) {
        if (scheduler_) {
            scheduler_->passed(queue, wire_size(packet), now);
        }
        if (aqm_->hooks.dequeue) {
            aqm_->on_dequeue({now, queue, packet.size, Time::zero(), 0, 0});
        }
    }

    /// The earliest time for the next `pick`, on a hop that holds packets back. A packet must be waiting.
    Time ready_at(Time now) { return scheduler_->ready_at(now, queues_); }

    /// The queue to serve next. A packet must be waiting.
    template <bool Plain>
    std::uint32_t pick() {
        const std::uint32_t queue = scheduler_ ? scheduler_->pick() : 0;
        if (!Plain && is_crowded_) [[unlikely]] {
            prefetch_turns_after(queue);
        }
        return queue;
    }

    /// Whether it has more queues than the cache holds, so that `prefetch_for` pays.
    [[nodiscard]] bool is_crowded() const { return is_crowded_; }

    /// Two packets will arrive, the one a few before the other. A queue is fetched for the later, so that the
    /// place in it can be for the sooner.
    void prefetch_for(const LinkPacket& sooner, const LinkPacket& later) const;

    /// Moves a queue's first packet into `head`, and says why it is dropped, if it is. The AQM is not asked
    /// about a packet that has been on the wire before. `now` is a function, since the time may cost a
    /// division.
    template <typename Now>
    std::optional<DropReason> dequeue(std::uint32_t index, Now now, bool was_preempted, WaitingPacket& head) {
        PacketQueue& queue = queues_[index];
        head = queue.packets.front();
        queue.packets.pop_front();
        std::optional<DropReason> drop;
        if (aqm_->hooks.dequeue && !was_preempted) {
            const Time at = now();
            const std::uint32_t size = head.packet.size;
            drop = mark_or_drop(aqm_->on_dequeue({at, index, size, at - head.arrived, queue.bytes - size,
                                                  buffer_of(head.packet).used.bytes - size}),
                                head.packet);
        }
        count_out(index, head.packet, !drop);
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
    void requeue(Time now, std::uint32_t queue, const WaitingPacket& head) {
        queues_[queue].packets.push_front(head);
        count_in(queue, head.packet, now);
    }

    /// Takes the last packet of a queue.
    LinkPacket push_out(std::uint32_t queue) {
        const LinkPacket last = queues_[queue].packets.back().packet;
        queues_[queue].packets.pop_back();
        count_out(queue, last, false);
        return last;
    }

private:
    struct Buffer {
        QueueSize limit;
        Occupancy used;
    };

    struct Flows {
        FlowTable table;
        LongestQueue longest;
    };

    std::uint32_t queue_of_flow(Time now, const LinkPacket& packet);
    void prefetch_turns_after(std::uint32_t picked) const;

    Buffer& buffer_of(const LinkPacket& packet) { return buffers_[packet.traffic_class & buffer_mask_]; }
    [[nodiscard]] bool is_markable(const LinkPacket& packet) const {
        return ecn_ && packet.ecn != Ecn::not_ect;
    }

    std::optional<DropReason> mark_or_drop(Congestion signal, LinkPacket& packet) const {
        if (signal.may_mark() && is_markable(packet)) {
            packet.ecn = Ecn::congestion_experienced;
            return std::nullopt;
        }
        return signal ? std::optional(signal.reason()) : std::nullopt;
    }

    void count_in(std::uint32_t queue, const LinkPacket& packet, Time now) {
        queues_[queue].bytes += packet.size;
        buffer_of(packet).used.add(packet.size);
        ++waiting_;
        if (scheduler_) {
            scheduler_->added(queue, wire_size(packet), now);
        }
    }

    void count_out(std::uint32_t queue, const LinkPacket& packet, bool is_sent) {
        queues_[queue].bytes -= packet.size;
        buffer_of(packet).used.remove(packet.size);
        --waiting_;
        if (scheduler_) {
            scheduler_->taken(queue, wire_size(packet), is_sent, is_empty(queue));
        }
    }

    std::unique_ptr<Scheduler> scheduler_;  ///< Null if there is one queue, which nothing holds back.
    std::unique_ptr<Flows> flows_;          ///< Null unless each flow has a queue.
    Queues queues_;
    std::vector<Buffer> buffers_;
    std::uint32_t queue_mask_ = 0;  ///< Turns a class into its queue, as `buffer_mask_` does into its buffer.
    std::uint32_t buffer_mask_;
    std::uint32_t overhead_;
    std::uint64_t waiting_ = 0;
    std::unique_ptr<Aqm> aqm_;
    bool ecn_;
    bool is_crowded_ = false;
};

}  // namespace tracequeue
