#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/filter/filter.hpp"

namespace tracequeue {

/// A hop's filters, its queue discipline and its capacity. It has no clock: every call is given the time,
/// which must not go backward, and catches up to it.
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
        : capacity_(hop.rate),
          discipline_(hop, classes, random),
          preemption_(discipline_.preemption()),
          interruptions_(discipline_.queues()) {
        for (const PartSettings<Filter>& filter : hop.filters) {
            filters_.push_back(filter.make({hop, classes, 1, random.fork(filter.kind)}));
        }
    }

    /// A departure at the same instant comes first.
    template <typename Sink>
    void offer(Time now, LinkPacket packet, Sink& sink) {
        const Ticks arrival = capacity_.ticks(now);
        run_until(arrival, sink);
        const bool preempts =
            preemption_ != Preemption::none && busy() && packet.traffic_class < wire_.packet.traffic_class;
        // In a shared buffer, a packet that pre-empts another needs room for that one.
        if (const auto drop = refuse(now, packet, busy() && (!preempts || discipline_.shares_buffer()))) {
            sink.dropped(packet, *drop, now);
            return;
        }
        if (!busy()) {
            drained_at_ = arrival;
            change_work(arrival, capacity_.to_send(packet.size), sink);
            discipline_.pass(now, packet);
            wire_ = {packet, now, 0, 0};
            free_at_ = drained_at_;
            return;
        }
        change_work(arrival, capacity_.to_send(packet.size), sink);
        discipline_.enqueue(now, packet);
        if (preempts) [[unlikely]] {
            preempt(now, sink);
        }
    }

    /// Hands over every departure up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        run_until(capacity_.ticks(now), sink);
    }

    /// Sends all that is held, as if nothing more arrived.
    template <typename Sink>
    void drain(Sink& sink) {
        run_until(idle - 1, sink);
    }

    /// When the packet on the wire is through, or `never` if the link is idle.
    [[nodiscard]] Time next_departure() const { return busy() ? time_of(free_at_) : never; }

    /// The packets that wait, and the one on the wire.
    [[nodiscard]] std::uint64_t held() const { return discipline_.waiting() + (busy() ? 1 : 0); }

    /// All unfinished work, as the time it takes to send. The link must have caught up to `now`.
    [[nodiscard]] double backlog_ns(Time now) const {
        return capacity_.to_ns(std::max<Ticks>(0, drained_at_ - capacity_.ticks(now)));
    }

private:
    using Ticks = Capacity::Ticks;

    static constexpr Ticks idle = Ticks{1} << 126U;

    /// What a pre-empted packet keeps. It is the first of its queue.
    struct Interruption {
        Ticks work_left;
        double wait_ns;
    };

    [[nodiscard]] Time time_of(Ticks instant) const {
        return std::min(capacity_.ceil(instant), horizon + Time{1});
    }
    [[nodiscard]] bool busy() const { return free_at_ != idle; }

    std::optional<DropReason> refuse(Time now, LinkPacket& packet, bool must_wait) {
        for (const auto& filter : filters_)
            [[unlikely]] {
                if (const auto drop = filter->drops(now, packet)) {
                    return drop;
                }
            }
        return discipline_.refuse(now, packet, must_wait);
    }

    template <typename Sink>
    void change_work(Ticks now, Ticks change, Sink& sink) {
        if constexpr (requires { sink.backlog_jumped(0.0, 0.0); }) {
            sink.backlog_jumped(capacity_.to_ns(drained_at_ - now),
                                capacity_.to_ns(drained_at_ + change - now));
        }
        drained_at_ += change;
    }

    template <typename Sink>
    void run_until(Ticks now, Sink& sink) {
        while (free_at_ <= now) {
            const Ticks end = free_at_;
            wire_.sojourn_ns = capacity_.to_ns(end - capacity_.ticks(wire_.arrived));
            sink.sent(wire_, time_of(end));
            discipline_.sent(wire_.packet, [&] { return time_of(end); });
            start_next(end, sink);
        }
    }

    template <typename Sink>
    void start_next(Ticks now, Sink& sink) {
        while (discipline_.waiting() > 0) {
            const std::uint32_t queue = discipline_.pick();
            const auto interruption = preemption_ != Preemption::none
                                          ? std::exchange(interruptions_[queue], std::nullopt)
                                          : std::nullopt;
            WaitingPacket head;
            const auto drop = discipline_.dequeue(
                queue, [&] { return time_of(now); }, interruption.has_value(), head);
            const auto [work, wait_ns] = interruption.value_or(Interruption{
                capacity_.to_send(head.packet.size), capacity_.to_ns(now - capacity_.ticks(head.arrived))});
            if (!drop) [[likely]] {
                wire_ = {head.packet, head.arrived, wait_ns, 0};
                free_at_ = now + work;
                return;
            }
            change_work(now, -work, sink);
            sink.dropped(head.packet, *drop, time_of(now));
        }
        free_at_ = idle;
    }

    /// Puts the packet on the wire back at the head of its queue, whose tail gives way if there is no room.
    template <typename Sink>
    [[gnu::noinline]] void preempt(Time now, Sink& sink) {
        const Ticks instant = capacity_.ticks(now);
        const LinkPacket victim = wire_.packet;
        const bool restarts = preemption_ == Preemption::restart;
        const Ticks work_left = restarts ? capacity_.to_send(victim.size) : free_at_ - instant;
        if (restarts) {
            change_work(instant, work_left - (free_at_ - instant), sink);
        }
        const std::uint32_t queue = discipline_.queue_of(victim);
        discipline_.requeue(now, {victim, wire_.arrived});
        interruptions_[queue] = {work_left, wire_.wait_ns};
        start_next(instant, sink);
        while (const auto last = discipline_.push_out(victim)) {
            change_work(instant, discipline_.is_empty(queue) ? -work_left : -capacity_.to_send(last->size),
                        sink);
            sink.dropped(*last, DropReason::push_out, now);
        }
        if (discipline_.is_empty(queue)) {
            interruptions_[queue].reset();
        }
    }

    Capacity capacity_;
    Ticks free_at_ = idle;
    Ticks drained_at_ = 0;  ///< When all work would be done if nothing more came or went.
    Departure wire_{};
    std::vector<std::unique_ptr<Filter>> filters_;
    Discipline discipline_;
    Preemption preemption_;
    std::vector<std::optional<Interruption>> interruptions_;  ///< By queue.
};

}  // namespace tracequeue
