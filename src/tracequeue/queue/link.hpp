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
///     void dropped(const WaitingPacket&, DropReason, Time at);
///     void backlog_jumped(double from_ns, double to_ns);
///     void backlog_lasted(const BacklogSpan&);
/// A sink must not call the link that calls it.
///
/// An instant is a time together with the work that the link could have done by then, in ticks. A steady
/// link, whose backlog always drains at one rate, takes waits from the ticks, which are exact. Any other link
/// may pause while packets wait: for a slot, for the end of an outage, or for tokens.
class Link {
public:
    /// Later times, which only an absurd backlog reaches, are all reported as just after this one.
    static constexpr Time horizon = 2 * longest_time;

    /// Packets must be of the classes below `classes`, for each of which the hop's lists have a value.
    Link(const Hop& hop, std::uint32_t classes, Random random, const ReadHeaders& read_headers = {});

    /// A departure at the same instant comes first, and so does a slot.
    template <typename Sink>
    void offer(Time now, LinkPacket packet, Sink& sink) {
        advance(now, sink);
        if (const std::optional<DropReason> drop = first_to_drop(filters_, now, packet)) {
            sink.dropped({packet, now}, *drop, now);
            return;
        }
        const bool preempts =
            preemption_ != Preemption::none && is_busy_ && packet.traffic_class < wire_.packet.traffic_class;
        // In a shared buffer, a packet that pre-empts another needs room for that one.
        const Entry entry = !is_busy_ && resumes_at() <= now ? Entry::may_bypass
                            : preempts && !shares_buffer_    ? Entry::preempts
                                                             : Entry::must_wait;
        const bool is_unseen = entry == Entry::may_bypass && discipline_->traits.ignores_idle_link;
        const Action action = is_unseen ? Action{Action::bypass} : discipline_->enqueue(now, packet, entry);
        if (action.kind == Action::drop) [[unlikely]] {
            sink.dropped({packet, now}, action.reason, now);
            return;
        }
        if (action.kind == Action::bypass) {
            change_work(work_of(packet), sink);
            wire_ = {{packet, now}, 0, 0};
            send_for(work_of(packet));
            return;
        }
        ++waiting_;
        change_work(
            work_of(packet) - (action.kind == Action::keep ? 0 : make_room(packet, action.reason, sink)),
            sink);
        if (preempts) [[unlikely]] {
            preempt(sink);
        } else if (!is_busy_) {
            start_next(sink);
        }
    }

    /// Hands over every departure up to and at `now`.
    template <typename Sink>
    void advance(Time now, Sink& sink) {
        while (next_.time <= now) {
            step(sink);
        }
        move_to(now, work_by(now), sink);
    }

    /// Sends all that is held, as if nothing more arrived.
    template <typename Sink>
    void drain(Sink& sink) {
        while (next_.time <= (is_steady_ ? horizon + Time{1} : horizon)) {
            step(sink);
        }
        require_drained(held());
    }

    /// Throws an InputError if packets are still held at the horizon.
    static void require_drained(std::uint64_t held);

    /// When the packet on the wire is through, or a pause ends. It is `never` if the link holds no packet.
    [[nodiscard]] Time next_departure() const { return next_.time; }

    /// The packets that wait, and the one on the wire.
    [[nodiscard]] std::uint64_t held() const { return waiting_ + (is_busy_ ? 1 : 0); }

    /// All unfinished work, as the time it takes at the hop's `rate`. The link must have caught up to `now`.
    [[nodiscard]] double backlog_ns(Time now) const {
        return backlog_at(is_busy_ ? work_by(now) : reached_.work);
    }

private:
    using Ticks = Capacity::Ticks;

    /// What a pre-empted packet keeps. It is the first of its class.
    struct Interruption {
        Ticks work_left;
        double wait_ns;
    };

    [[nodiscard]] Ticks work_of(const LinkPacket& packet) const {
        return capacity_.to_send(framing_.bytes_of(packet.size));
    }
    [[nodiscard]] Ticks work_by(Time time) const {
        return rates_ ? rates_->work_by(time) : capacity_.ticks(time);
    }
    [[nodiscard]] double backlog_at(Ticks instant) const {
        return capacity_.to_ns(std::max<Ticks>(0, drained_at_ - instant));
    }
    [[nodiscard]] double ns_since(Time time) const {
        return is_steady_ ? capacity_.to_ns(reached_.work - capacity_.ticks(time))
                          : to_ns(reached_.time - time);
    }

    /// When the capacity next serves anything.
    [[nodiscard]] Time resumes_at() const {
        return rates_ ? rates_->resumes_after(reached_.work) : reached_.time;
    }

    /// Does what is due at `next_departure`: ends the packet on the wire or the pause, and begins the next.
    template <typename Sink>
    void step(Sink& sink) {
        move_to(next_.time, next_.work, sink);
        if (is_busy_) {
            wire_.sojourn_ns = ns_since(wire_.arrived);
            sink.sent(wire_, reached_.time);
            if (!discipline_->traits.ignores_idle_link) {
                discipline_->on_sent(reached_.time, wire_.packet);
            }
        }
        start_next(sink);
    }

    template <typename Sink>
    void change_work(Ticks change, Sink& sink) {
        sink.backlog_jumped(capacity_.to_ns(drained_at_ - reached_.work),
                            capacity_.to_ns(drained_at_ + change - reached_.work));
        drained_at_ += change;
    }

    /// Drops what must give way to an arrival, and returns its work.
    template <typename Sink>
    [[gnu::noinline]] Ticks make_room(const LinkPacket& arrival, DropReason reason, Sink& sink) {
        Ticks work = 0;
        for (; const std::optional<WaitingPacket> victim = discipline_->evict(arrival.traffic_class);
             --waiting_) {
            work += work_of(victim->packet);
            sink.dropped(*victim, reason, reached_.time);
        }
        return work;
    }

    void send_for(Ticks work) {
        const Ticks end = reached_.work + work;
        const Time time = rates_ ? rates_->time_for(std::max<Ticks>(end, 1)) : capacity_.ceil(end);
        next_ = {std::max(std::min(time, horizon + Time{1}), reached_.time), end};
        is_busy_ = true;
    }

    template <typename Sink>
    void start_next(Sink& sink) {
        is_busy_ = false;
        next_.time = never;
        while (waiting_ > 0 && (is_steady_ || !must_pause())) {
            const Action action = discipline_->dequeue(reached_.time, wire_);
            --waiting_;
            if (action.kind == Action::drop) [[unlikely]] {
                change_work(-work_of(wire_.packet), sink);
                sink.dropped(wire_, action.reason, reached_.time);
                continue;
            }
            Interruption rest{work_of(wire_.packet), ns_since(wire_.arrived)};
            if (wire_.packet.was_preempted) [[unlikely]] {
                rest = interruptions_[wire_.packet.traffic_class];
            }
            wire_.wait_ns = rest.wait_ns;
            send_for(rest.work_left);
            return;
        }
    }

    /// Whether no waiting packet can begin now. If so, it plans when to try again.
    bool must_pause();

    /// Puts the packet on the wire back at the head of its queue, whose tail gives way if there is no room.
    template <typename Sink>
    [[gnu::noinline]] void preempt(Sink& sink) {
        LinkPacket victim = wire_.packet;
        Ticks work_left = next_.work - reached_.work;
        if (preemption_ == Preemption::restart) {
            change_work(work_of(victim) - work_left, sink);
            work_left = work_of(victim);
        }
        victim.was_preempted = true;
        discipline_->requeue(reached_.time, {victim, wire_.arrived});
        ++waiting_;
        interruptions_[victim.traffic_class] = {work_left, wire_.wait_ns};
        start_next(sink);
        for (; const std::optional<WaitingPacket> last = discipline_->evict(victim.traffic_class);
             --waiting_) {
            change_work(last->packet.was_preempted ? -work_left : -work_of(last->packet), sink);
            sink.dropped(*last, DropReason::push_out, reached_.time);
        }
    }

    /// Lets time pass up to the next event at most.
    template <typename Sink>
    void move_to(Time time, Ticks work, Sink& sink) {
        if (!is_steady_) [[unlikely]] {
            report_backlog_until({time, work}, sink);
        }
        step_to(time, work);
    }

    template <typename Sink>
    [[gnu::noinline, gnu::flatten]] void report_backlog_until(WorkPoint goal, Sink& sink) {
        while (reached_ != goal && (rates_ || (!is_busy_ && waiting_ > 0))) {
            const WorkPoint corner = rates_ && is_busy_ ? rates_->corner_after(reached_) : goal;
            const WorkPoint from = reached_;
            const double backlog = backlog_at(from.work);
            const WorkPoint next = corner.time <= goal.time && corner.work <= goal.work ? corner : goal;
            step_to(next.time, next.work);
            sink.backlog_lasted({backlog, backlog_at(reached_.work), to_ns(reached_.time - from.time),
                                 capacity_.to_ns(reached_.work - from.work)});
        }
    }

    void step_to(Time time, Ticks work) {
        drained_at_ += is_busy_ ? 0 : work - reached_.work;
        reached_.time = time;
        reached_.work = work;
    }

    Capacity capacity_;
    std::unique_ptr<RateCursor> rates_;  ///< Null if the rate is constant.
    Filters filters_;
    std::unique_ptr<Discipline> discipline_;
    LinkFraming framing_;
    Preemption preemption_;
    bool shares_buffer_;
    bool is_steady_;
    bool is_busy_ = false;
    std::uint64_t waiting_ = 0;
    Departure wire_{};
    WorkPoint reached_{};
    WorkPoint next_{never, 0};  ///< The end of the packet on the wire, or of the pause.
    Ticks drained_at_ = 0;      ///< When all work would be done, with no arrival, drop or pause.
    std::vector<Interruption> interruptions_;  ///< By class.
};

}  // namespace tracequeue
