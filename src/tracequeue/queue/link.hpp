#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/queue/capacity/rate_trace.hpp"
#include "tracequeue/queue/discipline.hpp"
#include "tracequeue/queue/filter/filter.hpp"

namespace tracequeue {

/// A hop's filters, its queue discipline and its capacity. It has no clock: every call is given the time,
/// which must not go backward, and catches up to it.
///
/// Each packet offered is, at any moment, either held or has been handed exactly once to a sink, which has
///     void sent(const Departure&, Time at);  // `at` is rounded up to a whole nanosecond
///     void dropped(const LinkPacket&, DropReason, Time at);
/// and may have both of
///     void backlog_jumped(double from_ns, double to_ns);
///     void backlog_lasted(const BacklogSpan&);
/// A sink must not call the link that calls it.
///
/// An instant is counted in ticks of the work that the link could have done by then. On a steady link, whose
/// backlog always drains at one rate, that is also the time. Any other link keeps the time beside it, and may
/// pause while packets wait: for a slot, for the end of an outage, or for tokens.
class Link {
public:
    /// Later times, which only an absurd backlog reaches, are all reported as just after this one.
    static constexpr Time horizon = 2 * longest_time;

    /// Packets must be of the classes below `classes`, for each of which the hop's lists have a value.
    Link(const Hop& hop, std::uint32_t classes, Random random);

    /// A departure at the same instant comes first, and so does a slot.
    template <typename Sink>
    void offer(Time now, LinkPacket packet, Sink& sink) {
        if (is_plain_) [[likely]] {
            const Ticks instant = capacity_.ticks(now);
            run_steady<true>(instant, sink);
            admit<true, true>(now, instant, packet, sink);
        } else if (is_steady_) {
            offer_steady(now, packet, sink);
        } else {
            offer_unsteady(now, packet, sink);
        }
    }

    /// Hands over every departure up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        is_plain_ ? run_steady<true>(capacity_.ticks(now), sink) : advance_otherwise(now, sink);
    }

    /// Sends all that is held, as if nothing more arrived.
    template <typename Sink>
    void drain(Sink& sink) {
        is_steady_ ? run_steady(idle - 1, sink) : run_events(horizon, sink);
        require_drained(held());
    }

    /// Throws an InputError if packets are still held at the horizon.
    static void require_drained(std::uint64_t held);

    /// When the packet on the wire is through, or a pause ends. It is `never` if the link holds no packet.
    [[nodiscard]] Time next_departure() const {
        return is_steady_ && busy() ? time_of<true>(free_at_) : next_.time;
    }

    [[nodiscard]] const Discipline& discipline() const { return discipline_; }

    /// The packet that will leave next, if the link is sending.
    [[nodiscard]] const LinkPacket& last_begun() const { return wire_.packet; }

    /// The packets that wait, and the one on the wire.
    [[nodiscard]] std::uint64_t held() const { return discipline_.waiting() + (busy() ? 1 : 0); }

    /// All unfinished work, as the time it takes at the hop's `rate`. The link must have caught up to `now`.
    [[nodiscard]] double backlog_ns(Time now) const {
        return backlog_at(is_steady_ || busy() ? work_by(now) : reached_.work);
    }

private:
    using Ticks = Capacity::Ticks;

    static constexpr Ticks idle = Ticks{1} << 126U;

    /// What a pre-empted packet keeps. It is the first of its queue.
    struct Interruption {
        Ticks work_left;
        double wait_ns;
    };

    [[nodiscard]] bool busy() const { return free_at_ != idle; }
    [[nodiscard]] Ticks work_of(const LinkPacket& packet) const {
        return capacity_.to_send(discipline_.wire_size(packet));
    }
    [[nodiscard]] Ticks work_by(Time time) const {
        return rates_ ? rates_->work_by(time) : capacity_.ticks(time);
    }
    [[nodiscard]] double backlog_at(Ticks instant) const {
        return capacity_.to_ns(std::max<Ticks>(0, drained_at_ - instant));
    }

    /// The time of the instant at hand.
    template <bool Steady>
    [[nodiscard]] Time time_of(Ticks instant) const {
        return Steady ? std::min(capacity_.ceil(instant), horizon + Time{1}) : reached_.time;
    }

    template <bool Steady>
    [[nodiscard]] double ns_since(Time time, Ticks instant) const {
        return Steady ? capacity_.to_ns(instant - capacity_.ticks(time)) : to_ns(reached_.time - time);
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void offer_steady(Time now, LinkPacket& packet, Sink& sink) {
        const Ticks instant = capacity_.ticks(now);
        run_steady(instant, sink);
        admit<true>(now, instant, packet, sink);
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void advance_otherwise(Time now, Sink& sink) {
        is_steady_ ? run_steady(capacity_.ticks(now), sink) : run_unsteady(now, sink);
    }

    template <bool Steady, bool Plain = false, typename Sink>
    void admit(Time now, Ticks instant, LinkPacket& packet, Sink& sink) {
        for (std::size_t i = 0; !Plain && i < filters_.size(); ++i) {
            if (const auto drop = filters_[i]->drops(now, packet)) {
                sink.dropped(packet, *drop, now);
                return;
            }
        }
        const std::uint32_t queue = discipline_.queue_for<Plain>(now, packet);
        const bool passes = !busy() && (Steady || may_pass(queue, packet));
        const bool preempts =
            preemption_ != Preemption::none && busy() && packet.traffic_class < wire_.packet.traffic_class;
        // In a shared buffer, a packet that pre-empts another needs room for that one.
        if (const auto drop = discipline_.refuse<Plain>(
                now, queue, packet, !passes && (!preempts || discipline_.shares_buffer()))) {
            sink.dropped(packet, *drop, now);
            return;
        }
        if (passes) {
            drained_at_ = Steady ? instant : drained_at_;
            change_work(instant, work_of(packet), sink);
            discipline_.pass(now, queue, packet);
            wire_ = {packet, now, 0, 0};
            send_until<Steady>(instant + work_of(packet));
            return;
        }
        discipline_.enqueue<Plain>(now, queue, packet);
        if (!Plain && discipline_.has_flow_queues() && discipline_.is_overfull(packet)) [[unlikely]] {
            make_room(now, instant, packet, sink);
        } else {
            change_work(instant, work_of(packet), sink);
        }
        if (preempts) [[unlikely]] {
            preempt<Steady>(now, instant, sink);
        } else if (!Steady && !busy()) {
            start_next<Steady>(instant, sink);
        }
    }

    template <typename Sink>
    [[gnu::noinline]] void make_room(Time now, Ticks instant, const LinkPacket& arrival, Sink& sink) {
        Ticks change = work_of(arrival);
        while (discipline_.is_overfull(arrival)) {
            const LinkPacket victim = discipline_.shed(arrival);
            change -= work_of(victim);
            sink.dropped(victim, DropReason::overflow, now);
        }
        change_work(instant, change, sink);
    }

    template <typename Sink>
    void change_work(Ticks now, Ticks change, Sink& sink) {
        if constexpr (requires { sink.backlog_jumped(0.0, 0.0); }) {
            sink.backlog_jumped(capacity_.to_ns(drained_at_ - now),
                                capacity_.to_ns(drained_at_ + change - now));
        }
        drained_at_ += change;
    }

    template <bool Steady>
    void send_until(Ticks end) {
        free_at_ = end;
        if constexpr (!Steady) {
            next_ = {std::min(rates_ ? rates_->time_for(std::max<Ticks>(end, 1)) : capacity_.ceil(end),
                              horizon + Time{1}),
                     end};
            next_.time = std::max(next_.time, reached_.time);
        }
    }

    template <bool Steady, typename Sink>
    void depart(Ticks end, Sink& sink) {
        wire_.sojourn_ns = ns_since<Steady>(wire_.arrived, end);
        sink.sent(wire_, time_of<Steady>(end));
        discipline_.sent(wire_.packet, [&] { return time_of<Steady>(end); });
    }

    template <bool Steady, bool Plain = false, typename Sink>
    void start_next(Ticks now, Sink& sink) {
        free_at_ = idle;
        while (Steady ? discipline_.waiting() > 0 : !must_pause()) {
            const std::uint32_t queue = discipline_.pick<Plain>();
            const bool resumes = preemption_ != Preemption::none && interruptions_[queue];
            WaitingPacket head;
            const auto drop = discipline_.dequeue(
                queue, [&] { return time_of<Steady>(now); }, resumes, head);
            if (drop) [[unlikely]] {
                change_work(now, -work_of(head.packet), sink);
                sink.dropped(head.packet, *drop, time_of<Steady>(now));
                continue;
            }
            Interruption rest{work_of(head.packet), ns_since<Steady>(head.arrived, now)};
            if (resumes) [[unlikely]] {
                rest = std::exchange(interruptions_[queue], std::nullopt).value_or(rest);
            }
            wire_ = {head.packet, head.arrived, rest.wait_ns, 0};
            send_until<Steady>(now + rest.work_left);
            return;
        }
    }

    /// Puts the packet on the wire back at the head of its queue, whose tail gives way if there is no room.
    template <bool Steady, typename Sink>
    [[gnu::noinline]] void preempt(Time now, Ticks instant, Sink& sink) {
        const LinkPacket victim = wire_.packet;
        const bool restarts = preemption_ == Preemption::restart;
        const Ticks work_left = restarts ? work_of(victim) : free_at_ - instant;
        if (restarts) {
            change_work(instant, work_left - (free_at_ - instant), sink);
        }
        const std::uint32_t queue = victim.traffic_class;
        discipline_.requeue(now, queue, {victim, wire_.arrived});
        interruptions_[queue] = {work_left, wire_.wait_ns};
        start_next<Steady>(instant, sink);
        while (discipline_.is_overfull(victim) && !discipline_.is_empty(queue)) {
            const LinkPacket last = discipline_.push_out(queue);
            change_work(instant, discipline_.is_empty(queue) ? -work_left : -work_of(last), sink);
            sink.dropped(last, DropReason::push_out, now);
        }
        if (discipline_.is_empty(queue)) {
            interruptions_[queue].reset();
        }
    }

    template <bool Plain = false, typename Sink>
    void run_steady(Ticks now, Sink& sink) {
        while (free_at_ <= now) {
            const Ticks end = free_at_;
            depart<true>(end, sink);
            start_next<true, Plain>(end, sink);
        }
    }

    // The rest is for links that are not steady.

    /// When the capacity next serves anything.
    [[nodiscard]] Time resumes_at() const {
        return rates_ ? rates_->resumes_after(reached_.work) : reached_.time;
    }

    bool may_pass(std::uint32_t queue, const LinkPacket& packet) {
        return resumes_at() <= reached_.time &&
               (!holds_back_ || discipline_.lets_pass(reached_.time, queue, packet));
    }

    /// Whether no packet can begin now. If so, it plans when to try again.
    bool must_pause() {
        if (discipline_.waiting() == 0) {
            next_.time = never;
        } else if (const Time resumes = resumes_at(); resumes > reached_.time) {
            next_ = {std::min(resumes, horizon + Time{1}), reached_.work};
        } else if (const Time ready = holds_back_ ? discipline_.ready_at(reached_.time) : reached_.time;
                   ready > reached_.time) {
            next_.time = std::min(ready, horizon + Time{1});
            next_.work = work_by(next_.time);
        } else {
            return false;
        }
        return true;
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void offer_unsteady(Time now, LinkPacket& packet, Sink& sink) {
        run_unsteady(now, sink);
        admit<false>(now, reached_.work, packet, sink);
    }

    template <typename Sink>
    void run_unsteady(Time now, Sink& sink) {
        run_events(now, sink);
        move_to({now, work_by(now)}, sink);
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void run_events(Time now, Sink& sink) {
        while (next_.time <= now) {
            move_to(next_, sink);
            if (busy()) {
                depart<false>(reached_.work, sink);
            }
            start_next<false>(reached_.work, sink);
        }
    }

    /// Lets time pass up to the next event at most, and tells the sink what the backlog did.
    template <typename Sink>
    void move_to(WorkPoint goal, Sink& sink) {
        if constexpr (requires { sink.backlog_lasted(BacklogSpan{}); }) {
            while (reached_ != goal && (rates_ || (!busy() && discipline_.waiting() > 0))) {
                const WorkPoint corner = rates_ && busy() ? rates_->corner_after(reached_) : goal;
                const WorkPoint from = reached_;
                const double backlog = backlog_at(from.work);
                step_to(corner.time <= goal.time && corner.work <= goal.work ? corner : goal);
                sink.backlog_lasted({backlog, backlog_at(reached_.work), to_ns(reached_.time - from.time),
                                     capacity_.to_ns(reached_.work - from.work)});
            }
        }
        step_to(goal);
    }

    void step_to(WorkPoint point) {
        drained_at_ += busy() ? 0 : point.work - reached_.work;
        reached_ = point;
    }

    Capacity capacity_;
    Ticks free_at_ = idle;
    Ticks drained_at_ =
        0;  ///< When all work would be done if nothing more came or went, and without a pause.
    Departure wire_{};
    std::vector<std::unique_ptr<Filter>> filters_;
    Discipline discipline_;
    Preemption preemption_;
    bool is_steady_;
    bool holds_back_;
    bool is_plain_;  ///< Steady, without filters or flow queues. It has code of its own.
    std::vector<std::optional<Interruption>> interruptions_;  ///< By class.
    std::unique_ptr<RateCursor> rates_;                       ///< Null if the rate is constant.
    WorkPoint reached_{};
    WorkPoint next_{never, 0};  ///< The end of the packet on the wire, or of the pause.
};

}  // namespace tracequeue
