#include "tracequeue/trace/trace.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

Time Trace::period() const {
    const auto gaps = static_cast<Time::rep>(std::max<std::size_t>(packets() - 1, 1));
    // At least a nanosecond past the span, so that one pass holds the last packet too.
    return span() + std::max(Time{1}, (span() + Time{gaps / 2}) / gaps);
}

void Trace::require_a_period() const {
    if (span() == Time::zero()) {
        throw InputError(name_,
                         "the trace has no duration, so it has no rate and cannot be wrapped; use one "
                         "with packets at two or more different times");
    }
}

Json Trace::describe() const {
    return Json::object({{"file", name_},
                         {"packets", packets()},
                         {"bytes", bytes_},
                         {"duration_s", to_seconds(span())},
                         {"mean_rate_bps", bits_per_byte * static_cast<double>(bytes_) / to_seconds(span())},
                         {"out_of_order", out_of_order_}});
}

TraceBuilder::TraceBuilder(std::string name) {
    trace_.name_ = std::move(name);
}

void TraceBuilder::expect(std::size_t packets) {
    trace_.times_.reserve(std::min(packets, most_packets));
    trace_.sizes_.reserve(std::min(packets, most_packets));
}

void TraceBuilder::make_room() {
    if (packets() >= most_packets) {
        throw InputError(trace_.name_,
                         fmt::format("more than {} packets, which is the limit; use a part of it",
                                     format_count(most_packets)));
    }
    expect(std::max<std::size_t>(1024, 2 * packets()));
}

void TraceBuilder::warn(const std::string& message) {
    trace_.warnings_.push_back(fmt::format("{}: {}", trace_.name_, message));
}

void TraceBuilder::sort() {
    std::vector<Time>& times = trace_.times_;
    std::vector<std::uint32_t> order(times.size());
    std::iota(order.begin(), order.end(), 0U);
    std::ranges::stable_sort(order, {}, [&](std::uint32_t index) { return times[index]; });
    // Following the permutation's cycles needs no second copy of the trace.
    for (std::uint32_t start = 0; start < order.size(); ++start) {
        std::uint32_t place = start;
        while (order[place] != start) {
            std::swap(times[place], times[order[place]]);
            std::swap(trace_.sizes_[place], trace_.sizes_[order[place]]);
            place = std::exchange(order[place], place);
        }
        order[place] = place;
    }
}

Trace TraceBuilder::finish() && {
    std::vector<Time>& times = trace_.times_;
    if (times.empty()) {
        throw InputError(trace_.name_,
                         "there are no packets in it; give a capture, or text with a time and a "
                         "size on each line");
    }
    std::uint64_t backward = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
        backward += times[i] < times[i - 1] ? 1U : 0U;
    }
    if (backward > 0) {
        sort();
        trace_.out_of_order_ = backward;
        warn(fmt::format("{} went backward; the packets were put in order of time",
                         count_of(backward, "timestamp")));
    }
    const Time origin = times.front();
    if (Int128{times.back().count()} - origin.count() > longest_time.count() / 2) {
        throw InputError(trace_.name_,
                         "its times span more than 36 years, which is the limit; check their unit");
    }
    for (Time& time : times) {
        time -= origin;
    }
    trace_.origin_ = origin;
    trace_.bytes_ = std::accumulate(trace_.sizes_.begin(), trace_.sizes_.end(), std::uint64_t{0});
    trace_.largest_packet_ = std::ranges::max(trace_.sizes_);
    if (trace_.bytes_ == 0) {
        throw InputError(trace_.name_, "every packet has size 0; check which column holds the sizes");
    }
    return std::move(trace_);
}

}  // namespace tracequeue
