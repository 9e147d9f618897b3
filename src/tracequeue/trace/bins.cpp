#include "tracequeue/trace/bins.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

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

/// A link's rates cannot be selected by time, and a selection would not end the warning.
constexpr std::string_view remedy_for_gaps = "keep only the rows between two gaps";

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
        add(samples[i - 1].time, samples[i].time, std::max(bytes, 0.0));
        const Time step = samples[i].time - samples[i - 1].time;
        unread += step > 3 * usual_step ? step : Time::zero();
    }
    if (unread > Time::zero()) {
        reading.warn(
            fmt::format("the counter was not read for {} of its time, where its bytes were spread evenly, "
                        "which hides peaks; {}",
                        format_seconds(to_seconds(unread)), remedy_for_gaps));
    }
}

void Bins::add_samples(std::vector<Sample> samples, Meaning meaning, const ReadOptions& options,
                       Reading& reading) {
    if (samples.size() < 2) {
        throw ValueError("a series needs two rows or more to show its step; export a longer time");
    }
    std::ranges::stable_sort(samples, {}, &Sample::time);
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
    const Time usual = median_length(steps);
    if (meaning == Meaning::counter) {
        add_counts(samples, usual, reading);
        return;
    }
    const auto is_usual = [&](Time step) { return std::chrono::abs(step - usual) <= usual / 10; };
    const bool is_regular = 2 * std::ranges::count_if(steps, is_usual) > std::ssize(steps);
    steps.push_back(without_jitter(usual));
    Time missing{};
    for (std::size_t i = 0; i < samples.size(); ++i) {
        const Time length = is_regular && steps[i] > usual * 3 / 2 ? usual : steps[i];
        missing += steps[i] - length;
        add(samples[i].time, samples[i].time + length,
            samples[i].value * (meaning == Meaning::rate ? to_seconds(length) : 1));
    }
    if (missing > Time::zero()) {
        reading.warn(fmt::format("no row covers {} of its time, which was taken as idle; if it was not, {}",
                                 format_seconds(to_seconds(missing)), remedy_for_gaps));
    }
    if (!is_regular) {
        reading.warn(
            "its rows are unevenly spaced, so each value was taken to last until the next row; if that is "
            "wrong, export it with a fixed step");
    }
}

bool Bins::join(const Bins& other) {
    if (other.empty()) {
        return false;
    }
    const Time first = std::ranges::min(other.intervals_, {}, &Interval::start).start;
    const Time last = std::ranges::max(other.intervals_, {}, &Interval::end).end;
    const Time slack = (other.intervals_.front().end - other.intervals_.front().start) / 10;
    const bool overlaps = std::ranges::any_of(joined_, [&](const std::pair<Time, Time>& file) {
        return std::min(last, file.second) > std::max(first, file.first) + slack;
    });
    joined_.emplace_back(first, last);
    intervals_.insert(intervals_.end(), other.intervals_.begin(), other.intervals_.end());
    step_ = step_ ? step_ : other.step_;
    return overlaps;
}

Series Bins::to_series(std::size_t most_bins) const {
    const Time first = std::ranges::min(intervals_, {}, &Interval::start).start;
    const Time last = std::ranges::max(intervals_, {}, &Interval::end).end;
    require_a_span(first, last);
    std::vector<Time> lengths;
    for (const Interval& interval : intervals_) {
        lengths.push_back(interval.end - interval.start);
    }
    Time step = std::max(Time{1}, step_ ? *step_ : without_jitter(median_length(std::move(lengths))));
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
    Series series;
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
