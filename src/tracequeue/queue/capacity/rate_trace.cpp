#include "tracequeue/queue/capacity/rate_trace.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/random.hpp"

namespace tracequeue {

RateTrace::RateTrace(std::size_t count, const std::function<Step(std::size_t)>& step_at, Time period,
                     Json description)
    : steps_{step_at(0)}, description_(std::move(description)) {
    Random hash(count + 1);
    Time outage{};
    Time longest_outage{};
    Step last = steps_.front();
    for (std::size_t i = 1; i <= count; ++i) {
        Step step = i < count ? step_at(i) : Step{period};
        const Time length = step.start - last.start;
        step.work_before = last.work_before + last.slots + Nanobits{length.count()} * last.bps;
        outage = last.bps > 0 ? Time::zero() : length + (last.slots > 0 ? Time::zero() : outage);
        longest_outage = std::max(longest_outage, outage);
        hash = hash.fork(static_cast<std::uint64_t>(length.count()))
                   .fork(static_cast<std::uint64_t>(step.work_before));
        if (step.bps != last.bps || step.slots > 0 || i == count) {
            steps_.push_back(step);
        }
        last = step;
    }
    description_.set("period_s", to_seconds(period))
        .set("longest_outage_s", to_seconds(longest_outage))
        .set("hash", fmt::format("{:016x}", hash()));
}

BitRate RateTrace::mean_rate() const {
    const Time::rep length = period().count();
    return BitRate{
        std::max<std::uint64_t>(1, static_cast<std::uint64_t>((work_in_period() + length / 2) / length))};
}

Json RateTrace::describe() const {
    return description_;
}

template <typename HasBegun>
const RateTrace::Step& RateCursor::last_step_that(HasBegun has_begun) {
    // The first step has always begun, and the one after the last never has.
    for (int tries = 0; tries < 6; ++tries) {
        if (!has_begun(steps_[index_])) {
            --index_;
        } else if (has_begun(steps_[index_ + 1])) {
            ++index_;
        } else {
            return steps_[index_];
        }
    }
    index_ = static_cast<std::size_t>(std::ranges::partition_point(steps_, has_begun) - steps_.begin()) - 1;
    return steps_[index_];
}

const RateTrace::Step& RateCursor::step_at(Time time) {
    const Time::rep period = trace_->period().count();
    if (time.count() < period_start_ || time.count() >= period_start_ + period) {
        period_start_ = time.count() - time.count() % period;
        period_work_ = time.count() / period * trace_->work_in_period();
    }
    const Time within{static_cast<Time::rep>(time.count() - period_start_)};
    return last_step_that([within](const RateTrace::Step& step) { return step.start <= within; });
}

const RateTrace::Step& RateCursor::step_serving(Nanobits work) {
    const Nanobits whole = trace_->work_in_period();
    if (work <= period_work_ || work > period_work_ + whole) {
        const Int128 periods = (work - 1) / whole;
        period_start_ = std::min<Int128>(periods, never.count()) * trace_->period().count();
        period_work_ = periods * whole;
    }
    return last_step_that(
        [within = work - period_work_](const RateTrace::Step& step) { return step.work_before < within; });
}

Time RateCursor::time_in(const RateTrace::Step& step, Nanobits work) const {
    const Nanobits evenly = work - period_work_ - step.work_before - step.slots;
    const Int128 ns = period_start_ + step.start.count() +
                      (evenly > 0 ? divide_up(evenly, static_cast<std::int64_t>(step.bps)) : 0);
    return Time{static_cast<Time::rep>(std::min<Int128>(ns, never.count()))};
}

Nanobits RateCursor::work_by(Time time) {
    const RateTrace::Step& step = step_at(time);
    return period_work_ + step.work_before + step.slots +
           (time.count() - period_start_ - step.start.count()) * step.bps;
}

Time RateCursor::time_for(Nanobits work) {
    return time_in(step_serving(work), work);
}

Time RateCursor::resumes_after(Nanobits work) {
    return time_in(step_serving(work + 1), work);
}

WorkPoint RateCursor::corner_after(WorkPoint point) {
    const RateTrace::Step& step = step_at(point.time);
    if (const Nanobits after_slots = period_work_ + step.work_before + step.slots; point.work < after_slots) {
        return {point.time, after_slots};
    }
    const RateTrace::Step& next = steps_[index_ + 1];
    return {Time{static_cast<Time::rep>(period_start_)} + next.start, period_work_ + next.work_before};
}

}  // namespace tracequeue
