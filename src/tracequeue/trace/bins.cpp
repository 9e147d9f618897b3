#include "tracequeue/trace/bins.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/recordings.hpp"
#include "tracequeue/trace/strays.hpp"

namespace tracequeue {
namespace {

Time median_length(std::vector<Time> lengths) {
    const auto middle = lengths.begin() + (std::ssize(lengths) - 1) / 2;
    std::ranges::nth_element(lengths, middle);
    return *middle;
}

/// A poller that meant a second and took 1.0003 s gets its second.
Time without_jitter(Time step) {
    using namespace std::chrono_literals;
    for (const Time unit : {Time{1min}, Time{1s}, Time{10ms}, Time{1ms}}) {
        if (const Time round = (step + unit / 2) / unit * unit;
            std::chrono::abs(round - step) <= step / 500) {
            return round;
        }
    }
    return step;
}

void require_a_span(Time first, Time last) {
    if (Int128{last.count()} - first.count() > longest_time.count() / 2 || first < Time::min() / 2 ||
        last > Time::max() / 2) {
        throw ValueError("its times span more than 36 years, which is the limit; check their unit");
    }
}

/// `from` and `to` count bins.
void spread(double bytes, double from, double to, std::vector<double>& values) {
    const auto snapped = [](double place) {
        return std::abs(place - std::round(place)) < 0.1 ? std::round(place) : place;
    };
    const auto count = static_cast<double>(values.size());
    from = snapped(from);
    to = std::min(snapped(to), count);
    if (to <= from) {
        values[static_cast<std::size_t>(std::min(from, count - 1))] += bytes;
        return;
    }
    for (auto bin = static_cast<std::size_t>(from); static_cast<double>(bin) < to; ++bin) {
        const auto start = static_cast<double>(bin);
        values[bin] += bytes * ((std::min(start + 1, to) - std::max(start, from)) / (to - from));
    }
}

}  // namespace

RowSteps::RowSteps(std::vector<Time> steps) {
    std::ranges::sort(steps);
    usual = steps[(steps.size() - 1) / 2];
    const auto is_usual = [&](Time step) { return std::chrono::abs(step - usual) <= usual / 10; };
    is_regular = 2 * std::ranges::count_if(steps, is_usual) > std::ssize(steps);
    // Among uneven steps only a pause stands out.
    longest =
        is_regular ? usual * 3 / 2 : 30 * std::min(steps[(steps.size() - 1) * 9 / 10], longest_time / 30);
}

void report_gaps(std::size_t gaps, Time length, Reading& reading) {
    if (gaps > 0) {
        const std::string taken =
            fmt::format("{} in {}", format_seconds(to_seconds(length)), count_of(gaps, "gap"));
        reading.read_as("took out " + taken);
        reading.warn(fmt::format(
            "no row covers {}; that time was not measured, so the rows after it follow at once", taken));
    }
}

void Bins::add(Time start, Time end, double bytes) {
    require_a_span(start, end);
    if (end < start || !(bytes >= 0 && bytes < 1e18)) {
        throw ValueError(
            "an interval ends before it starts, or its volume is negative or beyond 1e18 bytes; "
            "check the columns and their units");
    }
    intervals_.push_back({start, end, bytes});
}

void Bins::add_counts(const std::vector<Sample>& samples, Time usual_step, Reading& reading) {
    Time unread{};
    for (std::size_t i = 1; i < samples.size(); ++i) {
        const double bytes = samples[i].value - samples[i - 1].value;
        reading.lose(bytes < 0 ? 1 : 0, "where the counter fell, as when it wraps or is reset");
        if (bytes < 0) {
            continue;
        }
        add(samples[i - 1].time, samples[i].time, bytes);
        const Time step = samples[i].time - samples[i - 1].time;
        unread += step > 3 * usual_step ? step : Time::zero();
    }
    if (unread > Time::zero()) {
        reading.warn(
            fmt::format("the counter was not read for {} of its time, where its bytes were spread evenly, "
                        "which hides peaks",
                        format_seconds(to_seconds(unread))));
    }
}

void Bins::add_samples(std::vector<Sample> samples, Meaning meaning, const ReadOptions& options,
                       Reading& reading) {
    Recordings recordings(options);
    std::erase_if(samples, [&](const Sample& sample) { return !recordings.keeps(sample.time); });
    recordings.finish(reading);
    if (samples.size() < 2) {
        throw ValueError("a series needs two rows or more to show its step; export a longer time");
    }
    std::ranges::stable_sort(samples, {}, &Sample::time);
    reading.lose(erase_strays(samples, &Sample::time), "whose time is far from all others");
    require_a_span(samples.front().time, samples.back().time);
    std::vector<Time> steps;
    for (std::size_t i = 1; i < samples.size(); ++i) {
        steps.push_back(samples[i].time - samples[i - 1].time);
    }
    if (const auto shared = std::ranges::count(steps, Time::zero()); shared > 0) {
        throw ValueError(fmt::format(
            "{} of its rows repeat a time, so it holds several series or a change of the "
            "clock; keep one series with {}, or export the times in UTC",
            format_count(static_cast<std::uint64_t>(shared)), options.spell("where", "COLUMN=VALUE")));
    }
    const RowSteps spacing(steps);
    if (meaning == Meaning::counter) {
        add_counts(samples, spacing.usual, reading);
        return;
    }
    // A log that writes at uneven times can only count the bytes since its last row.
    const bool looks_back = meaning == Meaning::volume && !spacing.is_regular;
    steps.insert(looks_back ? steps.begin() : steps.end(), without_jitter(spacing.usual));
    for (std::size_t i = 0; i < samples.size(); ++i) {
        const Time length = spacing.measured(steps[i]);
        const Time start = samples[i].time - (looks_back ? length : Time::zero());
        add(start, start + length, samples[i].value * (meaning == Meaning::rate ? to_seconds(length) : 1));
    }
    if (!spacing.is_regular) {
        reading.read_as(looks_back ? "uneven rows, each with the bytes since the last"
                                   : "uneven rows, each lasting until the next");
    }
}

void Bins::join(Bins other, const ReadOptions& options, Reading& reading) {
    const auto is_known = [&](const Interval& one) {
        const Time slack = one.end / 10 - one.start / 10;
        const auto after = std::ranges::lower_bound(intervals_, one.end - slack, {}, &Interval::start);
        if (after == intervals_.begin() || after[-1].end <= one.start + slack) {
            return false;
        }
        // The length of a file's last row is a guess, so either its volume or its rate is the same.
        const Interval& known = after[-1];
        const double at_same_rate = known.bytes * to_ns(one.end - one.start) / to_ns(known.end - known.start);
        if (known.start == one.start &&
            (known.bytes == one.bytes || std::abs(at_same_rate - one.bytes) < 0.5)) {
            return true;
        }
        throw ValueError(
            fmt::format("it has other values for time that an earlier file covers; remove those rows from "
                        "one file, or add {} to add up their traffic",
                        options.spell("recording", "all")));
    };
    if (options.recording != 0U) {
        reading.leave_out(std::erase_if(other.intervals_, is_known), "that an earlier file has too");
    }
    std::ranges::stable_sort(other.intervals_, {}, &Interval::start);
    const auto added = intervals_.insert(intervals_.end(), other.intervals_.begin(), other.intervals_.end());
    std::ranges::inplace_merge(intervals_, added, {}, &Interval::start);
    step_ = step_ ? step_ : other.step_;
}

std::vector<std::pair<Time, Time>> Bins::close_gaps(Time step) {
    std::ranges::stable_sort(intervals_, {}, &Interval::start);
    std::vector<std::pair<Time, Time>> gaps;
    const Time first = intervals_.front().start;
    Time covered = first;
    Time closed{};
    for (Interval& interval : intervals_) {
        if (const Time gap = interval.start - covered; gap > step / 2) {
            gaps.emplace_back(covered - first, gap);
            closed += gap;
        }
        covered = std::max(covered, interval.end);
        interval.start -= closed;
        interval.end -= closed;
    }
    return gaps;
}

Series Bins::to_series(std::size_t most_bins, Reading& reading) {
    const Time first = std::ranges::min(intervals_, {}, &Interval::start).start;
    const Time end_with_gaps = std::ranges::max(intervals_, {}, &Interval::end).end;
    require_a_span(first, end_with_gaps);
    std::vector<Time> lengths;
    for (const Interval& interval : intervals_) {
        lengths.push_back(interval.end - interval.start);
    }
    Time step = std::max(Time{1}, step_ ? *step_ : without_jitter(median_length(std::move(lengths))));
    Series series;
    series.gaps = close_gaps(step);
    const Time last = std::ranges::max(intervals_, {}, &Interval::end).end;
    report_gaps(series.gaps.size(), end_with_gaps - last, reading);
    const Time::rep count = std::max<Time::rep>(1, (last - first + step / 2) / step);
    if (static_cast<std::size_t>(count) > most_bins) {
        throw ValueError(
            fmt::format("it covers more than {} steps of {}, which is the limit; check its times",
                        format_count(most_bins), format_seconds(to_seconds(step))));
    }
    // A short last interval must not change the mean rate.
    if (std::chrono::abs(count * step - (last - first)) > (last - first) / 100) {
        step = std::max(Time{1}, (last - first) / count);
    }
    series.bin = step;
    series.origin = first;
    series.values.resize(static_cast<std::size_t>(count));
    for (const auto& [start, end, bytes] : intervals_) {
        spread(bytes, to_ns(start - first) / to_ns(step), to_ns(end - first) / to_ns(step), series.values);
    }
    // Each bin passes its fraction of a byte on to the next.
    double carried = 0;
    for (double& value : series.values) {
        carried += value;
        value = std::max(0.0, std::round(carried));
        carried -= value;
    }
    return series;
}

}  // namespace tracequeue
