#include "tracequeue/analysis/backlog/offset_table.hpp"

#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/property.hpp"
#include "tracequeue/analysis/backlog/trace_index.hpp"

namespace tracequeue {
namespace {

std::shared_ptr<const Trace> any_small_trace() {
    std::vector<std::pair<std::int64_t, std::uint32_t>> packets{{0, 3}, {2, 1}};
    for (int left = *rc::gen::inRange(0, 20); left > 0; --left) {
        packets.emplace_back(packets.back().first + *rc::gen::inRange(0, 30), *rc::gen::inRange(1U, 3000U));
    }
    return test::trace_of(packets);
}

std::uint64_t bytes_before(const Trace& trace, Time offset, Time length) {
    std::uint64_t bytes = 0;
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        for (Time age = offset - trace.times()[i]; age < length; age += trace.period()) {
            bytes += age >= Time::zero() ? trace.sizes()[i] : 0;
        }
    }
    return bytes;
}

TEST(OffsetTable, HoldsExactlyTheOffsetsWithRecentPackets) {
    test::expect_property([] {
        const auto trace = any_small_trace();
        const Time length{*rc::gen::inRange<std::int64_t>(1, 2 * trace->period().count())};
        const Time horizon = length + Time{*rc::gen::inRange(1, 20)};
        const WindowClasses classes(*trace, {length});
        const OffsetTable table(*trace, classes, horizon);
        std::vector<Time> lengths(classes.distribution().bytes.size());
        for (Time offset{}; offset < trace->period(); ++offset) {
            lengths.at(classes.class_of(bytes_before(*trace, offset, length))) +=
                Time{bytes_before(*trace, offset, horizon) > 0 ? 1 : 0};
        }
        Random random(1);
        for (std::size_t i = 0; i < lengths.size(); ++i) {
            RC_ASSERT(table.length_of(i).count() == lengths[i].count());
            RC_ASSERT(classes.class_of(bytes_before(*trace, table.draw(i, random), length)) == i);
        }
    });
}

TEST(OffsetTable, CountsYoungPacketsAsOfOneSizeAndKeepsOffsetsWithAFuture) {
    test::expect_property([] {
        const auto trace = any_small_trace();
        const Time length{*rc::gen::inRange<std::int64_t>(1, 2 * trace->period().count())};
        const WindowShape shape{length, Time{*rc::gen::inRange<std::int64_t>(1, length.count() + 1)}, 7};
        const Time horizon = length + Time{*rc::gen::inRange(1, 20)};
        const Time future{*rc::gen::inRange(0, 20)};
        const WindowClasses classes(*trace, shape);
        const OffsetTable table(*trace, classes, horizon, future);
        std::vector<std::pair<std::int64_t, std::uint32_t>> of_one_size;
        for (const Time time : trace->times()) {
            of_one_size.emplace_back(time.count(), shape.young_size);
        }
        const auto counted = test::trace_of(of_one_size);
        std::vector<Time> lengths(classes.distribution().bytes.size());
        for (Time offset{}; offset < trace->period(); ++offset) {
            const std::uint64_t bytes = bytes_before(*trace, offset, length) -
                                        bytes_before(*trace, offset, shape.young) +
                                        bytes_before(*counted, offset, shape.young);
            const bool is_kept =
                bytes_before(*counted, (offset + future) % trace->period(), horizon + future) > 0;
            lengths.at(classes.class_of(bytes)) += Time{is_kept ? 1 : 0};
        }
        for (std::size_t i = 0; i < lengths.size(); ++i) {
            RC_ASSERT(table.length_of(i).count() == lengths[i].count());
        }
    });
}

TEST(TraceIndex, FindsWhatABinarySearchFinds) {
    test::expect_property([] {
        const auto trace = any_small_trace();
        const TraceIndex index(*trace);
        for (Time time{-3}; time < 2 * trace->period(); ++time) {
            const auto first = static_cast<std::size_t>(std::ranges::lower_bound(trace->times(), time) -
                                                        trace->times().begin());
            RC_ASSERT(index.first_from(time) == first);
            RC_ASSERT(index.shortly_before(time) <= first);
        }
    });
}

}  // namespace
}  // namespace tracequeue
