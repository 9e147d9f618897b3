#include "tracequeue/analysis/backlog/offset_table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <boost/random/binomial_distribution.hpp>

namespace tracequeue {

WindowClasses::WindowClasses(const Trace& trace, const WindowShape& shape)
    : shape_(shape),
      whole_periods_bytes_(shape.young > Time::zero() ? 0 : bytes_of_whole_periods(trace, shape.length)),
      distribution_{shape.length, {}, {}} {
    constexpr std::size_t most_classes = 2048;
    struct Sums {
        double ns = 0;
        double byte_ns = 0;
        std::size_t spans = 0;
    };
    std::vector<Sums> sums(most_classes);
    each_span(trace, shape, [&](Time /*start*/, Time span, std::uint64_t bytes) {
        bytes -= whole_periods_bytes_;
        for (; bytes >> shift_ >= most_classes; ++shift_) {
            for (std::size_t i = 0; i < most_classes; ++i) {
                sums[i] = 2 * i < most_classes ? Sums{sums[2 * i].ns + sums[2 * i + 1].ns,
                                                      sums[2 * i].byte_ns + sums[2 * i + 1].byte_ns,
                                                      sums[2 * i].spans + sums[2 * i + 1].spans}
                                               : Sums{};
            }
        }
        ++sums[bytes >> shift_].spans;
        sums[bytes >> shift_].ns += to_ns(span);
        sums[bytes >> shift_].byte_ns += to_ns(span) * static_cast<double>(bytes);
    });
    for (const Sums& sum : sums) {
        positions_.push_back(static_cast<std::uint32_t>(distribution_.bytes.size()));
        if (sum.ns > 0) {
            distribution_.bytes.push_back(static_cast<double>(whole_periods_bytes_) + sum.byte_ns / sum.ns);
            spans_.push_back(sum.spans);
            distribution_.shares.push_back(sum.ns / to_ns(trace.period()));
        }
    }
    // Between two packets of one instant a window may hold what it holds at no offset.
    const auto count = static_cast<std::uint32_t>(distribution_.bytes.size());
    std::ranges::replace(positions_, count, count - 1);
}

OffsetTable::OffsetTable(const Trace& trace, const WindowClasses& classes, Time horizon, Time future)
    : first_of_class_(classes.spans().size() + 1) {
    const Time length = classes.distribution().length;
    std::ranges::copy(classes.spans(), first_of_class_.begin() + 1);
    // With a future, an empty window may become two spans. Room that stays unused has no length.
    first_of_class_[1] *= future > Time::zero() ? 2U : 1U;
    std::partial_sum(first_of_class_.begin(), first_of_class_.end(), first_of_class_.begin());
    starts_.resize(first_of_class_.back());
    before_.resize(first_of_class_.back() + 1);
    std::vector<std::size_t> next = first_of_class_;
    const auto keep = [&](std::size_t of_class, Time start, Time span) {
        const std::size_t place = next[of_class]++;
        starts_[place] = start;
        before_[place + 1] = span;
    };
    each_span(trace, classes.shape(), [&](Time start, Time span, std::uint64_t bytes) {
        // An empty window begins as a packet leaves it, and ends with the next packet.
        const bool is_cut = bytes == 0 && span > horizon - length + future;
        keep(classes.class_of(bytes), start, is_cut ? horizon - length : span);
        if (is_cut && future > Time::zero()) {
            keep(0, start + span - future, future);
        }
    });
    std::partial_sum(before_.begin(), before_.end(), before_.begin());
    while (static_cast<std::size_t>(before_.back().count() >> shift_) > starts_.size() / 4) {
        ++shift_;
    }
    guide_.resize(static_cast<std::size_t>(before_.back().count() >> shift_) + 2);
    for (std::size_t span = 1; span < starts_.size(); ++span) {
        ++guide_[static_cast<std::size_t>(before_[span].count() >> shift_) + 1];
    }
    std::partial_sum(guide_.begin(), guide_.end(), guide_.begin());
}

Time OffsetTable::draw_place(std::size_t of_class, Random& random) const {
    const Time first = before_[first_of_class_[of_class]];
    const Time length = length_of(of_class);
    return first + std::min(length - Time{1}, Time{static_cast<Time::rep>(random.uniform() * to_ns(length))});
}

void OffsetTable::look_up(std::span<Time> places) const {
    const auto slot_of = [&](Time place) { return static_cast<std::size_t>(place.count() >> shift_); };
    for (const Time place : places) {
        const std::uint32_t first = guide_[slot_of(place)];
        const std::uint32_t middle = (first + guide_[slot_of(place) + 1]) / 2;
        __builtin_prefetch(&before_[middle]);
        __builtin_prefetch(&starts_[middle]);
    }
    for (Time& place : places) {
        const std::size_t first = guide_[slot_of(place)];
        const std::size_t span =
            first + count_up_to(&before_[first + 1], guide_[slot_of(place) + 1] - first, place);
        place = starts_[span] + (place - before_[span]);
    }
}

Time OffsetTable::draw(std::size_t of_class, Random& random) const {
    Time offset = draw_place(of_class, random);
    look_up({&offset, 1});
    return offset;
}

TiltedOffsets::TiltedOffsets(const WindowDistribution& window, const OffsetTable& table, Time period,
                             double s)
    : table_(table) {
    double sum = 0;
    double all = 0;
    for (std::size_t i = 0; i < window.bytes.size(); ++i) {
        const double tilt = std::exp(s * (window.bytes[i] - window.bytes.back()));
        sums_.push_back(sum += tilt * to_ns(table.length_of(i)) / to_ns(period));
        all += tilt * window.shares[i];
    }
    active_ = std::min(1.0, sum / all);
}

void TiltedOffsets::draw(double copies, Random& random, std::vector<Time>& offsets) const {
    offsets.resize(static_cast<std::size_t>(
        boost::random::binomial_distribution<std::int64_t>(std::llround(copies), active_)(random)));
    for (Time& offset : offsets) {
        offset = table_.draw_place(draw_by_sums(sums_, random), random);
    }
    table_.look_up(offsets);
}

}  // namespace tracequeue
