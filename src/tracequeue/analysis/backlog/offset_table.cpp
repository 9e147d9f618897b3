#include "tracequeue/analysis/backlog/offset_table.hpp"

#include <algorithm>
#include <numeric>

#include "tracequeue/analysis/backlog/window_spans.hpp"

namespace tracequeue {

WindowClasses::WindowClasses(const Trace& trace, Time length)
    : whole_periods_bytes_(bytes_of_whole_periods(trace, length)), distribution_{length, {}, {}} {
    constexpr std::size_t most_classes = 2048;
    struct Sums {
        double ns = 0;
        double byte_ns = 0;
    };
    std::vector<Sums> sums(most_classes);
    each_span(trace, length, [&](Time /*start*/, Time span, std::uint64_t bytes) {
        for (; bytes >> shift_ >= most_classes; ++shift_) {
            for (std::size_t i = 0; i < most_classes; ++i) {
                sums[i] = 2 * i < most_classes ? Sums{sums[2 * i].ns + sums[2 * i + 1].ns,
                                                      sums[2 * i].byte_ns + sums[2 * i + 1].byte_ns}
                                               : Sums{};
            }
        }
        sums[bytes >> shift_].ns += to_ns(span);
        sums[bytes >> shift_].byte_ns += to_ns(span) * static_cast<double>(bytes);
    });
    for (const Sums& sum : sums) {
        positions_.push_back(static_cast<std::uint32_t>(distribution_.bytes.size()));
        if (sum.ns > 0) {
            distribution_.bytes.push_back(static_cast<double>(whole_periods_bytes_) + sum.byte_ns / sum.ns);
            distribution_.shares.push_back(sum.ns / to_ns(trace.period()));
        }
    }
}

OffsetTable::OffsetTable(const Trace& trace, const WindowClasses& classes, Time horizon)
    : first_of_class_(classes.distribution().bytes.size() + 1) {
    const Time length = classes.distribution().length;
    const std::uint64_t whole = bytes_of_whole_periods(trace, length);
    each_span(trace, length, [&](Time, Time, std::uint64_t bytes) {
        ++first_of_class_[classes.class_of(whole + bytes) + 1];
    });
    std::partial_sum(first_of_class_.begin(), first_of_class_.end(), first_of_class_.begin());
    starts_.resize(first_of_class_.back());
    before_.resize(first_of_class_.back() + 1);
    std::vector<std::size_t> next = first_of_class_;
    each_span(trace, length, [&](Time start, Time span, std::uint64_t bytes) {
        const std::size_t place = next[classes.class_of(whole + bytes)]++;
        starts_[place] = start;
        if (whole + bytes == 0) {
            // The last packet has just left the window.
            span = std::min(span, horizon - length);
        }
        before_[place + 1] = span;
    });
    std::partial_sum(before_.begin(), before_.end(), before_.begin());
}

Time OffsetTable::draw(std::size_t of_class, Random& random) const {
    const Time* const first = &before_[first_of_class_[of_class]];
    const Time* const last = &before_[first_of_class_[of_class + 1]];
    const Time place = std::min(
        *last - Time{1}, *first + Time{static_cast<Time::rep>(random.uniform() * to_ns(*last - *first))});
    const auto span = static_cast<std::size_t>(std::upper_bound(first, last, place) - before_.data()) - 1;
    return starts_[span] + (place - before_[span]);
}

}  // namespace tracequeue
