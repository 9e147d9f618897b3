#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {

/// A hop's queues and its link, under any scheduler and any drop policy. It has no clock: every call is given
/// the time, which must not go backward, and catches up to it.
///
/// Each packet offered is, at any moment, either held or has been handed exactly once to a sink, which has
///     void sent(const Departure&, Time at);  // `at` is rounded up to a whole nanosecond
///     void dropped(const LinkPacket&, DropReason, Time at);
/// and may have
///     void backlog_jumped(double from_ns, double to_ns);
/// A sink must not call the link that calls it.
class Link {
public:
    /// Later times, which only an absurd backlog reaches, are all reported as just after this one.
    static constexpr Time horizon = 2 * longest_time;

    /// Packets must be of the classes below `classes`, for each of which the hop's lists have a value.
    Link(const Hop& hop, std::uint32_t classes, Random random)
        : clock_(hop.rate),
          lanes_(hop.scheduler == Scheduler::fifo && hop.shares_buffer() ? 1 : classes),
          buffers_(hop.shares_buffer() ? 1 : classes),
          lane_mask_(lanes_.size() == 1 ? 0 : ~0U),
          buffer_mask_(buffers_.size() == 1 ? 0 : ~0U),
          scheduler_(make_scheduler(hop, static_cast<std::uint32_t>(lanes_.size()))),
          policy_(hop, classes, static_cast<std::uint32_t>(lanes_.size()), random),
          preempts_(hop.preempts()),
          restarts_(hop.scheduler == Scheduler::preemptive_restart) {
        for (std::uint32_t i = 0; i < buffers_.size(); ++i) {
            buffers_[i].limit = hop.buffer_of(i);
        }
    }

    /// A departure at the same instant comes first.
    template <typename Sink>
    void offer(Time now, LinkPacket packet, Sink& sink) {
        const Ticks arrival = clock_.ticks(now);
        run_until(arrival, sink);
        const bool preempts = preempts_ && busy() && packet.traffic_class < wire_.packet.traffic_class;
        if (!admit(now, packet, preempts, sink)) {
            return;
        }
        if (!busy()) {
            drained_at_ = arrival;
            change_work(arrival, clock_.to_send(packet.size), sink);
            start_at_once(now, packet);
            return;
        }
        change_work(arrival, clock_.to_send(packet.size), sink);
        lanes_[lane_of(packet)].packets.push_back({{packet.size, packet.traffic_class, packet.tag}, now});
        count_in(packet, now);
        if (preempts) [[unlikely]] {
            preempt(now, sink);
        }
    }

    /// Hands over every departure up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        run_until(clock_.ticks(now), sink);
    }

    /// Sends all that is held, as if nothing more arrived.
    template <typename Sink>
    void drain(Sink& sink) {
        run_until(idle - 1, sink);
    }

    /// When the packet on the wire is through, or `never` if the link is idle.
    [[nodiscard]] Time next_departure() const { return busy() ? time_of(free_at_) : never; }

    /// The packets that wait, and the one on the wire.
    [[nodiscard]] std::uint64_t held() const { return waiting_ + (busy() ? 1 : 0); }

    /// All unfinished work, as the time it takes to send. The link must have caught up to `now`.
    [[nodiscard]] double backlog_ns(Time now) const {
        return clock_.to_ns(std::max<Ticks>(0, drained_at_ - clock_.ticks(now)));
    }

private:
    using Ticks = LinkClock::Ticks;

    static constexpr Ticks idle = Ticks{1} << 126U;

    /// What a pre-empted packet keeps. It is the first of its lane.
    struct Interruption {
        Ticks work_left;
        double wait_ns;
    };

    struct Lane {
        Ring<WaitingPacket> packets;
        std::uint64_t bytes = 0;
        std::optional<Interruption> interruption;
    };

    struct Buffer {
        QueueSize limit;
        Occupancy used;
    };

    [[nodiscard]] Time time_of(Ticks instant) const {
        return std::min(clock_.ceil(instant), horizon + Time{1});
    }
    [[nodiscard]] bool busy() const { return free_at_ != idle; }
    [[nodiscard]] std::uint32_t lane_of(const LinkPacket& packet) const {
        return packet.traffic_class & lane_mask_;
    }
    Buffer& buffer_of(const LinkPacket& packet) { return buffers_[packet.traffic_class & buffer_mask_]; }

    template <typename Sink>
    bool admit(Time now, LinkPacket packet, bool preempts, Sink& sink) {
        const auto& [limit, used] = buffer_of(packet);
        // In a shared buffer, a packet that pre-empts another needs room for that one.
        const bool must_wait = busy() && !(preempts && buffer_mask_ != 0);
        const bool has_room = limit.holds(used.packets + 1, used.bytes + packet.size) || !must_wait;
        if (policy_.judges_arrivals()) {
            const std::uint32_t lane = lane_of(packet);
            const auto reason =
                policy_.judge_arrival({now, packet, lane, used, lanes_[lane].bytes, must_wait}, has_room);
            if (reason) {
                sink.dropped(packet, *reason, now);
            }
            return !reason;
        }
        if (!has_room) {
            sink.dropped(packet, DropReason::overflow, now);
        }
        return has_room;
    }

    void count_in(const LinkPacket& packet, Time now) {
        lanes_[lane_of(packet)].bytes += packet.size;
        buffer_of(packet).used.add(packet.size);
        ++waiting_;
        std::visit([&](auto& scheduler) { scheduler.added(lane_of(packet), packet.size, now); }, scheduler_);
    }

    void count_out(const LinkPacket& packet) {
        lanes_[lane_of(packet)].bytes -= packet.size;
        buffer_of(packet).used.remove(packet.size);
        --waiting_;
    }

    void tell_scheduler_taken(const LinkPacket& packet, bool sent) {
        const std::uint32_t lane = lane_of(packet);
        const bool emptied = lanes_[lane].packets.empty();
        std::visit([&](auto& scheduler) { scheduler.taken(lane, packet.size, sent, emptied); }, scheduler_);
    }

    /// A packet that finds the link idle passes through no lane.
    void start_at_once(Time now, LinkPacket packet) {
        const std::uint32_t lane = lane_of(packet);
        // Only WFQ remembers a packet that did not wait.
        if (auto* const fair = std::get_if<FairQueueing>(&scheduler_)) {
            fair->added(lane, packet.size, now);
            fair->taken(lane, packet.size, true, true);
        }
        if (policy_.watches_delay()) {
            policy_.drops_head(now, lane, Time::zero(), 0);
        }
        wire_ = {{packet.size, packet.traffic_class, packet.tag}, now, 0, 0};
        free_at_ = drained_at_;
    }

    template <typename Sink>
    void change_work(Ticks now, Ticks change, Sink& sink) {
        if constexpr (requires { sink.backlog_jumped(0.0, 0.0); }) {
            sink.backlog_jumped(clock_.to_ns(drained_at_ - now), clock_.to_ns(drained_at_ + change - now));
        }
        drained_at_ += change;
    }

    template <typename Sink>
    void run_until(Ticks now, Sink& sink) {
        while (free_at_ <= now) {
            const Ticks end = free_at_;
            wire_.sojourn_ns = clock_.to_ns(end - clock_.ticks(wire_.arrived));
            sink.sent(wire_, time_of(end));
            if (policy_.watches_idleness() && buffer_of(wire_.packet).used.packets == 0) {
                policy_.rests(time_of(end), wire_.packet.traffic_class);
            }
            start_next(end, sink);
        }
    }

    template <typename Sink>
    void start_next(Ticks now, Sink& sink) {
        while (waiting_ > 0) {
            const std::uint32_t index =
                std::visit([](auto& scheduler) { return scheduler.pick(); }, scheduler_);
            Lane& lane = lanes_[index];
            const auto [packet, arrived] = lane.packets.front();
            lane.packets.pop_front();
            count_out(packet);
            Interruption start{clock_.to_send(packet.size), clock_.to_ns(now - clock_.ticks(arrived))};
            bool sent = true;
            if (lane.interruption) [[unlikely]] {
                start = *lane.interruption;
                lane.interruption.reset();
            } else if (policy_.watches_delay()) {
                const Time at = time_of(now);
                sent = !policy_.drops_head(at, index, at - arrived, lane.bytes);
            }
            tell_scheduler_taken(packet, sent);
            if (sent) [[likely]] {
                wire_ = {packet, arrived, start.wait_ns, 0};
                free_at_ = now + start.work_left;
                return;
            }
            change_work(now, -start.work_left, sink);
            sink.dropped(packet, DropReason::codel, time_of(now));
        }
        free_at_ = idle;
    }

    /// Puts the packet on the wire back at the head of its lane, whose tail gives way if there is no room.
    template <typename Sink>
    [[gnu::noinline]] void preempt(Time now, Sink& sink) {
        const Ticks instant = clock_.ticks(now);
        const LinkPacket victim = wire_.packet;
        const Ticks work_left = restarts_ ? clock_.to_send(victim.size) : free_at_ - instant;
        if (restarts_) {
            change_work(instant, work_left - (free_at_ - instant), sink);
        }
        Lane& lane = lanes_[lane_of(victim)];
        lane.packets.push_front({victim, wire_.arrived});
        lane.interruption = {work_left, wire_.wait_ns};
        count_in(victim, now);
        start_next(instant, sink);

        const auto& [limit, used] = buffer_of(victim);
        while (!limit.holds(used.packets, used.bytes)) {
            const LinkPacket last = lane.packets.back().packet;
            lane.packets.pop_back();
            count_out(last);
            tell_scheduler_taken(last, false);
            change_work(instant, lane.packets.empty() ? -work_left : -clock_.to_send(last.size), sink);
            sink.dropped(last, DropReason::push_out, now);
        }
        if (lane.packets.empty()) {
            lane.interruption.reset();
        }
    }

    LinkClock clock_;
    Ticks free_at_ = idle;
    Ticks drained_at_ = 0;  ///< When all work would be done if nothing more came or went.
    Departure wire_{};
    std::uint64_t waiting_ = 0;
    std::vector<Lane> lanes_;
    std::vector<Buffer> buffers_;
    std::uint32_t lane_mask_;  ///< Turns a class into its lane, as `buffer_mask_` does into its buffer.
    std::uint32_t buffer_mask_;
    LaneScheduler scheduler_;
    DropPolicy policy_;
    bool preempts_;
    bool restarts_;
};

}  // namespace tracequeue
