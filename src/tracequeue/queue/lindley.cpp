#include "tracequeue/queue/lindley.hpp"

#include "tracequeue/core/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tracequeue/queue/lindley.cpp"
#include <hwy/foreach_target.h>

// foreach_target.h must come first.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using TickTag = hn::CappedTag<std::int64_t, batch_step>;
using TickVector = hn::Vec<TickTag>;

/// Each lane gets the value of the one so many before it, or that of the first.
template <std::int64_t Distance>
TickVector moved_up(TickVector values) {
    const TickTag tag;
    return hn::TableLookupLanes(values,
                                hn::IndicesFromVec(tag, hn::Max(hn::Iota(tag, -Distance), hn::Zero(tag))));
}

template <std::int64_t Distance = 1>
TickVector running_sum(TickVector values) {
    if constexpr (constexpr TickTag tag; Distance < hn::MaxLanes(tag)) {
        return running_sum<2 * Distance>(
            values + hn::IfThenZeroElse(hn::FirstN(tag, Distance), moved_up<Distance>(values)));
    }
    return values;
}

template <std::int64_t Distance = 1>
TickVector running_max(TickVector values) {
    if constexpr (Distance < hn::MaxLanes(TickTag())) {
        return running_max<2 * Distance>(hn::Max(values, moved_up<Distance>(values)));
    }
    return values;
}

/// With S the work before a packet, it begins at S + max(free_at, the greatest arrival - S up to it). A sum
/// and a maximum can each be run through a vector in a few steps.
HWY_FLATTEN std::int64_t lindley(Arrivals arrivals, TickRates rates, std::int64_t free_at,
                                 PassageBatch& passages) {
    const TickTag tag;
    const hn::RebindToFloat<TickTag> real;
    const auto time_shift = static_cast<int>(arrivals.code().time_shift());
    const auto stream_shift = static_cast<int>(arrivals.code().stream_shift());
    const auto* const words = reinterpret_cast<const std::int64_t*>(arrivals.words().data());
    const auto first_ns = hn::Set(tag, words[0] >> time_shift);
    const auto below_time = hn::Set(tag, (std::int64_t{1} << time_shift) - 1);
    const auto below_stream = hn::Set(tag, (std::int64_t{1} << stream_shift) - 1);
    const auto last_lane =
        hn::IndicesFromVec(tag, hn::Set(tag, static_cast<std::int64_t>(hn::Lanes(tag)) - 1));
    auto free = hn::Set(tag, free_at);
    auto bytes = hn::Zero(tag);
    auto smallest = below_stream;
    auto longest = hn::Zero(real);
    for (std::size_t i = 0; i < arrivals.size(); i += hn::Lanes(tag)) {
        const auto word = hn::LoadU(tag, words + i);
        const auto size = word & below_stream;
        const auto at = (hn::ShiftRightSame(word, time_shift) - first_ns) * hn::Set(tag, rates.per_ns);
        const auto work = size * hn::Set(tag, rates.per_byte);
        const auto work_before = running_sum(work) - work;
        const auto begins = work_before + hn::Max(free, running_max(at - work_before));
        free = hn::TableLookupLanes(begins + work, last_lane);

        const auto sojourn = hn::ConvertTo(real, begins + work - at) * hn::Set(real, rates.ns_per_tick);
        hn::Store(hn::ConvertTo(real, begins - at) * hn::Set(real, rates.ns_per_tick), real,
                  &passages.waits_ns[i]);
        hn::Store(sojourn, real, &passages.sojourns_ns[i]);
        hn::Store(hn::ShiftRightSame(word & below_time, stream_shift), tag, &passages.streams[i]);
        const hn::Rebind<std::uint32_t, TickTag> narrow;
        hn::Store(hn::TruncateTo(narrow, hn::BitCast(hn::RebindToUnsigned<TickTag>(), size)), narrow,
                  &passages.sizes[i]);
        bytes += size;
        smallest = hn::Min(smallest, size);
        longest = hn::Max(longest, sojourn);
    }
    passages.count = arrivals.size();
    passages.bytes = static_cast<std::uint64_t>(hn::GetLane(hn::SumOfLanes(tag, bytes)));
    passages.smallest = static_cast<std::uint32_t>(hn::GetLane(hn::MinOfLanes(tag, smallest)));
    passages.longest_sojourn_ns = hn::GetLane(hn::MaxOfLanes(real, longest));
    return hn::GetLane(free);
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

std::int64_t run_lindley(Arrivals arrivals, TickRates rates, std::int64_t free_at, PassageBatch& passages) {
    return TRACEQUEUE_VECTORISED(lindley)(arrivals, rates, free_at, passages);
}

}  // namespace tracequeue
#endif
