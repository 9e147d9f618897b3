#include "tracequeue/trace/trace.hpp"

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include <fmt/core.h>
#include <sys/mman.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// Faulting in small pages would take a third of the time that reading a long text does.
template <typename T>
void reserve_in_huge_pages(std::vector<T>& values, std::size_t count) {
    constexpr std::size_t huge_page = std::size_t{1} << 21U;
    values.reserve(count);
    void* start = values.data();
    if (std::size_t room = count * sizeof(T); std::align(huge_page, huge_page, start, room) != nullptr) {
        ::madvise(start, room / huge_page * huge_page, MADV_HUGEPAGE);
    }
}

}  // namespace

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
                         {"out_of_order", out_of_order_},
                         {"left_out", left_out_}})
        .merge(reading_);
}

TraceBuilder::TraceBuilder(std::string name) {
    trace_.name_ = std::move(name);
}

void TraceBuilder::reserve(std::size_t packets) {
    reserve_in_huge_pages(trace_.times_, std::min(packets, most_packets));
    reserve_in_huge_pages(trace_.sizes_, std::min(packets, most_packets));
}

void TraceBuilder::expect(std::size_t packets) {
    // A guess may be far too high, and the kernel refuses to promise more than it has.
    reserve(std::min(packets, std::size_t{1} << 26U));
}

void TraceBuilder::make_room() {
    if (packets() >= most_packets) {
        throw InputError(trace_.name_,
                         fmt::format("more than {} packets, which is the limit; use a part of it",
                                     format_count(most_packets)));
    }
    reserve(std::max<std::size_t>(1024, 2 * packets()));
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

void TraceBuilder::put_in_order() {
    const std::vector<Time>& times = trace_.times_;
    for (std::size_t i = 1; i < times.size(); ++i) {
        trace_.out_of_order_ += times[i] < times[i - 1] ? 1U : 0U;
    }
    if (trace_.out_of_order_ > 0) {
        sort();
        warn(fmt::format("{} went backward; the packets were put in order of time",
                         count_of(trace_.out_of_order_, "timestamp")));
    }
}

void TraceBuilder::cut_to_selection() {
    std::vector<Time>& times = trace_.times_;
    const Int128 start = std::min(times.front(), earliest_left_out_).count();
    const auto since_start = [&](Time time) { return time.count() - start; };
    const auto first_at = [&](Time since) {
        return std::partition_point(
                   times.begin(), times.end(),
                   [&](Time time) { return since == never || since_start(time) < since.count(); }) -
               times.begin();
    };
    const std::ptrdiff_t first = first_at(from_);
    const std::ptrdiff_t last = first_at(until_);
    if (first >= last) {
        throw InputError(name(), fmt::format("no packet lies in the selected time; it counts from the file's "
                                             "first packet, and the last comes {} after that",
                                             format_seconds(static_cast<double>(since_start(times.back())) /
                                                            ns_per_second)));
    }
    trace_.left_out_ += times.size() - static_cast<std::size_t>(last - first);
    const auto cut = [&](auto& values) {
        values.erase(values.begin() + last, values.end());
        values.erase(values.begin(), values.begin() + first);
    };
    const auto bytes = [&] { return std::accumulate(trace_.sizes_.begin(), trace_.sizes_.end(), Int128{}); };
    const bool scales = trace_.is_capture_ && last - first < std::ssize(times);
    const Int128 whole = scales ? bytes() : 0;
    cut(times);
    cut(trace_.sizes_);
    if (whole > 0) {
        const Int128 part = bytes();
        trace_.tcp_bytes_ = static_cast<std::uint64_t>(trace_.tcp_bytes_ * part / whole);
        trace_.quic_bytes_ = static_cast<std::uint64_t>(trace_.quic_bytes_ * part / whole);
    }
    trace_.lead_ = from_ns(static_cast<double>(since_start(times.front()) - from_.count()));
}

Trace TraceBuilder::finish() && {
    std::vector<Time>& times = trace_.times_;
    if (times.empty()) {
        throw InputError(trace_.name_,
                         "there are no packets in it; give a capture, or text with a time and a "
                         "size on each line");
    }
    put_in_order();
    cut_to_selection();
    const Time origin = times.front();
    if (Int128{times.back().count()} - origin.count() > longest_time.count() / 2) {
        throw InputError(trace_.name_,
                         "its times span more than 36 years, which is the limit; check their unit");
    }
    for (Time& time : times) {
        time -= origin;
    }
    trace_.origin_ = origin;
    std::uint64_t bytes = 0;
    std::uint32_t largest = 0;
    for (const std::uint32_t size : trace_.sizes_) {
        bytes += size;
        largest = std::max(largest, size);
    }
    trace_.bytes_ = bytes;
    trace_.largest_packet_ = largest;
    if (trace_.bytes_ == 0) {
        throw InputError(trace_.name_, "every packet has size 0; check which column holds the sizes");
    }
    return std::move(trace_);
}

}  // namespace tracequeue
