#pragma once

#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/discipline.hpp"

namespace tracequeue {

/// What a hop's queues share: one buffer or one for each class, and the AQM that watches them.
class Buffers {
public:
    explicit Buffers(const PartContext& context)
        : buffers_(context.hop.shares_buffer() ? 1 : context.classes),
          mask_(buffers_.size() == 1 ? 0 : ~0U),
          aqm_(context.hop.aqm.make ? context.hop.aqm.make(context) : std::make_unique<Aqm>()),
          ecn_(context.hop.ecn) {
        for (std::uint32_t i = 0; i < buffers_.size(); ++i) {
            buffers_[i].limit = context.hop.buffer_of(i);
        }
    }

    [[nodiscard]] std::size_t count() const { return buffers_.size(); }
    [[nodiscard]] std::uint32_t number_of(std::uint32_t traffic_class) const { return traffic_class & mask_; }
    Occupancy& used_by(const LinkPacket& packet) { return buffers_[number_of(packet.traffic_class)].used; }
    Aqm& aqm() { return *aqm_; }

    [[nodiscard]] bool is_overfull(std::uint32_t traffic_class) const {
        const auto& [limit, used] = buffers_[number_of(traffic_class)];
        return !limit.holds(used.packets, used.bytes);
    }

    /// Queues an arrival in `queue`, which the AQM knows as `number`, unless it is dropped or bypasses.
    /// With `evicts_others`, a full buffer takes it too.
    Action enqueue(Time now, LinkPacket& packet, Entry entry, PacketQueue& queue, std::uint32_t number,
                   bool evicts_others) {
        auto& [limit, used] = buffers_[number_of(packet.traffic_class)];
        const bool must_wait = entry == Entry::must_wait;
        const bool has_room = limit.holds(used.packets + 1, used.bytes + packet.size) || !must_wait;
        const bool gets_room = has_room || (evicts_others && limit.holds(1, packet.size));
        Congestion signal;
        if (aqm_->hooks.enqueue) {
            signal = aqm_->on_enqueue(
                {now, packet, number, used, queue.bytes, must_wait, gets_room, is_markable(packet)});
        }
        if (!has_room) [[unlikely]] {
            aqm_->on_overflow(now, packet.traffic_class);
        }
        if (!gets_room || drops_or_marks(signal, packet)) [[unlikely]] {
            return {Action::drop, gets_room ? signal.reason() : DropReason::overflow};
        }
        if (entry == Entry::may_bypass) {
            if (aqm_->hooks.dequeue) {
                aqm_->on_dequeue({now, number, packet.size, Time::zero(), 0, 0});
            }
            return {Action::bypass};
        }
        queue.packets.push_back({packet, now});
        count_in(packet, queue);
        return {has_room ? Action::keep : Action::keep_and_evict};
    }

    /// Asks the AQM about a packet that has left its queue. It is not asked twice about a pre-empted one.
    Action judge(Time now, WaitingPacket& head, std::uint32_t number, std::uint64_t bytes_in_queue,
                 std::uint64_t bytes_in_discipline) {
        if (!aqm_->hooks.dequeue || head.packet.was_preempted) {
            return {};
        }
        const Congestion signal = aqm_->on_dequeue(
            {now, number, head.packet.size, now - head.arrived, bytes_in_queue, bytes_in_discipline});
        return drops_or_marks(signal, head.packet) ? Action{Action::drop, signal.reason()} : Action{};
    }

    void on_sent(Time now, const LinkPacket& packet) {
        if (aqm_->hooks.idle && used_by(packet).packets == 0) {
            aqm_->on_idle(now, packet.traffic_class);
        }
    }

    void count_in(const LinkPacket& packet, PacketQueue& queue) {
        queue.bytes += packet.size;
        used_by(packet).add(packet.size);
    }

    void count_out(const LinkPacket& packet, PacketQueue& queue) {
        queue.bytes -= packet.size;
        used_by(packet).remove(packet.size);
    }

private:
    struct Buffer {
        QueueSize limit;
        Occupancy used;
    };

    [[nodiscard]] bool is_markable(const LinkPacket& packet) const {
        return ecn_ && packet.ecn != Ecn::not_ect;
    }

    /// Whether the signal drops the packet. Where it can, it marks it instead.
    bool drops_or_marks(Congestion signal, LinkPacket& packet) const {
        if (signal.may_mark() && is_markable(packet)) {
            packet.ecn = Ecn::congestion_experienced;
            return false;
        }
        return static_cast<bool>(signal);
    }

    std::vector<Buffer> buffers_;
    std::uint32_t mask_;
    std::unique_ptr<Aqm> aqm_;
    bool ecn_;
};

}  // namespace tracequeue
