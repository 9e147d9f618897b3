#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/queue/nanobits.hpp"

namespace tracequeue {

/// A capacity that varies and repeats, as the work that the link can do from time zero on.
class RateTrace {
public:
    /// From `start` to the next step's: `slots` are served at once, and then `bps` evenly.
    struct Step {
        Time start;
        std::uint64_t bps = 0;
        Nanobits slots = 0;
        Nanobits work_before = 0;  ///< The trace fills this in.
    };

    /// The steps begin at zero and are in order. Some step serves something.
    /// It keeps only those that change something, since a gap in a short file can be millions of steps.
    RateTrace(std::size_t count, const std::function<Step(std::size_t)>& step_at, Time period,
              Json description);

    RateTrace(const std::vector<Step>& steps, Time period, Json description)
        : RateTrace(
              steps.size(), [&](std::size_t i) { return steps[i]; }, period, std::move(description)) {}

    /// After the last comes one that begins with the next period.
    [[nodiscard]] std::span<const Step> steps() const { return steps_; }
    [[nodiscard]] Time period() const { return steps_.back().start; }
    [[nodiscard]] Nanobits work_in_period() const { return steps_.back().work_before; }
    [[nodiscard]] BitRate mean_rate() const;

    /// How it was read, with its totals and a hash of its steps.
    [[nodiscard]] Json describe() const;

private:
    std::vector<Step> steps_;
    Json description_;
};

/// A point on the curve of a link's work against time. A slot is an upright piece, and an outage a level one.
struct WorkPoint {
    Time time;
    Int128 work;

    bool operator==(const WorkPoint&) const = default;
};

/// Answers questions about a rate trace, in constant time while each is near the one before.
class RateCursor {
public:
    explicit RateCursor(std::shared_ptr<const RateTrace> trace)
        : trace_(std::move(trace)), steps_(trace_->steps()) {}

    /// What the link can have done up to and at a time.
    Nanobits work_by(Time time);

    /// The first whole nanosecond by which it can have done this much, which is above zero.
    Time time_for(Nanobits work);

    /// When it serves what comes after this much: at once, or with the next slot, or after an outage.
    Time resumes_after(Nanobits work);

    /// The next point at which the curve bends.
    WorkPoint corner_after(WorkPoint point);

private:
    const RateTrace::Step& step_at(Time time);
    const RateTrace::Step& step_serving(Nanobits work);
    [[nodiscard]] Time time_in(const RateTrace::Step& step, Nanobits work) const;

    template <typename HasBegun>
    const RateTrace::Step& last_step_that(HasBegun has_begun);

    std::shared_ptr<const RateTrace> trace_;
    std::span<const RateTrace::Step> steps_;
    std::size_t index_ = 0;
    Int128 period_start_ = 0;  ///< Of the period that it is in, as is the work before.
    Nanobits period_work_ = 0;
};

}  // namespace tracequeue
