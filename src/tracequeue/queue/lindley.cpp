#include "tracequeue/queue/lindley.hpp"

#include <type_traits>

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using WordTag = hn::CappedTag<std::uint64_t, batch_step>;
using RealTag = hn::RebindToFloat<WordTag>;

/// Each lane gets the value of the one so many before it, or that of the first.
template <std::int64_t Distance, typename Vector>
Vector moved_up(Vector values) {
    const hn::RebindToSigned<WordTag> tag;
    return hn::TableLookupLanes(
        values, hn::IndicesFromVec(hn::DFromV<Vector>(), hn::Max(hn::Iota(tag, -Distance), hn::Zero(tag))));
}

template <std::int64_t Distance = 1, typename Vector>
Vector running_sum(Vector values) {
    if constexpr (constexpr hn::DFromV<Vector> tag; Distance < hn::MaxLanes(tag)) {
        return running_sum<2 * Distance>(
            values + hn::IfThenZeroElse(hn::FirstN(tag, Distance), moved_up<Distance>(values)));
    }
    return values;
}

template <std::int64_t Distance = 1, typename Vector>
Vector running_max(Vector values) {
    if constexpr (Distance < hn::MaxLanes(WordTag())) {
        return running_max<2 * Distance>(hn::Max(values, moved_up<Distance>(values)));
    }
    return values;
}

/// As a double's fraction, a number below 2^52 needs no instruction that converts.
template <typename Tick>
auto to_lanes_of(hn::Vec<WordTag> numbers) {
    const hn::Rebind<Tick, WordTag> tag;
    if constexpr (std::is_same_v<Tick, double>) {
        const auto power = hn::Set(tag, 0x1p52);
        return hn::Or(hn::BitCast(tag, numbers), power) - power;
    } else {
        return hn::BitCast(tag, numbers);
    }
}

template <typename Vector>
hn::Vec<RealTag> to_reals(Vector ticks) {
    if constexpr (std::is_same_v<hn::TFromV<Vector>, double>) {
        return ticks;
    } else {
        return hn::ConvertTo(RealTag(), ticks);
    }
}

/// With S the work before a packet, it begins at S + max(free_at, the greatest arrival - S up to it). A sum
/// and a maximum can each be run through a vector in a few steps.
template <typename Tick>
std::int64_t lindley_in(Arrivals arrivals, TickRates rates, std::int64_t free_at, HopDelayBatch& delays) {
    const WordTag whole;
    const RealTag real;
    const hn::Rebind<Tick, WordTag> tag;
    const hn::RebindToSigned<WordTag> index;
    const auto all = [&](std::int64_t ticks) { return hn::Set(tag, static_cast<Tick>(ticks)); };
    const auto time_shift = static_cast<int>(arrivals.code().time_shift());
    const auto stream_shift = static_cast<int>(arrivals.code().stream_shift());
    const std::uint64_t* const words = arrivals.words().data();
    const auto first_ns = hn::Set(whole, words[0] >> time_shift);
    const auto below_time = hn::Set(whole, (std::uint64_t{1} << time_shift) - 1);
    const auto below_stream = hn::Set(whole, (std::uint64_t{1} << stream_shift) - 1);
    const auto last_lane =
        hn::IndicesFromVec(tag, hn::Set(index, static_cast<std::int64_t>(hn::Lanes(tag)) - 1));
    auto free = all(free_at);
    auto bytes = hn::Zero(whole);
    auto smallest = to_lanes_of<Tick>(below_stream);
    auto longest = hn::Zero(real);
    for (std::size_t i = 0; i < arrivals.size(); i += hn::Lanes(tag)) {
        const auto word = hn::LoadU(whole, words + i);
        const auto size = word & below_stream;
        const auto at =
            to_lanes_of<Tick>(hn::ShiftRightSame(word, time_shift) - first_ns) * all(rates.per_ns);
        const auto work = to_lanes_of<Tick>(size) * all(rates.per_byte);
        const auto work_before = running_sum(work) - work;
        const auto begins = work_before + hn::Max(free, running_max(at - work_before));
        free = hn::TableLookupLanes(begins + work, last_lane);

        const auto sojourn = to_reals(begins + work - at) * hn::Set(real, rates.ns_per_tick);
        hn::Store(to_reals(begins - at) * hn::Set(real, rates.ns_per_tick), real, &delays.waits_ns[i]);
        hn::Store(sojourn, real, &delays.sojourns_ns[i]);
        hn::Store(hn::BitCast(index, hn::ShiftRightSame(word & below_time, stream_shift)), index,
                  &delays.streams[i]);
        const hn::Rebind<std::uint32_t, WordTag> narrow;
        hn::Store(hn::TruncateTo(narrow, size), narrow, &delays.sizes[i]);
        bytes += size;
        smallest = hn::Min(smallest, to_lanes_of<Tick>(size));
        longest = hn::Max(longest, sojourn);
    }
    delays.count = arrivals.size();
    delays.bytes = hn::GetLane(hn::SumOfLanes(whole, bytes));
    delays.smallest = static_cast<std::uint32_t>(hn::GetLane(hn::MinOfLanes(tag, smallest)));
    delays.longest_sojourn_ns = hn::GetLane(hn::MaxOfLanes(real, longest));
    return static_cast<std::int64_t>(hn::GetLane(free));
}

/// AVX2 takes several steps to multiply, compare or convert 64-bit integers. Doubles are as exact below 2^52.
HWY_FLATTEN std::int64_t lindley(Arrivals arrivals, TickRates rates, std::int64_t free_at,
                                 HopDelayBatch& delays) {
    if (HWY_TARGET == HWY_AVX2 && last_tick_of(arrivals, rates, free_at) < std::int64_t{1} << 52U) {
        return lindley_in<double>(arrivals, rates, free_at, delays);
    }
    return lindley_in<std::int64_t>(arrivals, rates, free_at, delays);
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

std::int64_t run_lindley(Arrivals arrivals, TickRates rates, std::int64_t free_at, HopDelayBatch& delays) {
    return TRACEQUEUE_VECTORISED(lindley)(arrivals, rates, free_at, delays);
}

}  // namespace tracequeue
#endif
