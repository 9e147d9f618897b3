#include "tracequeue/traffic/pack_trace.hpp"

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

std::size_t pack_before(std::span<const Time> times, const std::uint32_t* sizes, Time start, Time end,
                        ArrivalCode code, std::uint32_t stream, std::uint64_t* words) {
    const hn::ScalableTag<std::uint64_t> tag;
    const hn::RebindToSigned<decltype(tag)> time_tag;
    const auto stream_bits = hn::Set(tag, code.pack(Time::zero(), 0, stream));
    std::size_t count = 0;
    for (; count + hn::Lanes(tag) <= times.size(); count += hn::Lanes(tag)) {
        const auto time = hn::LoadU(time_tag, reinterpret_cast<const std::int64_t*>(&times[count]));
        const auto offset = hn::BitCast(tag, time) - hn::Set(tag, static_cast<std::uint64_t>(start.count()));
        const auto size =
            hn::PromoteTo(tag, hn::LoadU(hn::Rebind<std::uint32_t, decltype(tag)>(), sizes + count));
        hn::StoreU(hn::ShiftLeftSame(offset, static_cast<int>(code.time_shift())) | stream_bits | size, tag,
                   words + count);
        if (const auto is_due = time < hn::Set(time_tag, end.count()); !hn::AllTrue(time_tag, is_due)) {
            return count + hn::CountTrue(time_tag, is_due);
        }
    }
    for (; count < times.size() && times[count] < end; ++count) {
        words[count] = code.pack(times[count] - start, sizes[count], stream);
    }
    return count;
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

std::size_t pack_trace(std::span<const Time> times, const std::uint32_t* sizes, Time start, Time end,
                       ArrivalCode code, std::uint32_t stream, std::uint64_t* words) {
    return TRACEQUEUE_VECTORISED(pack_before)(times, sizes, start, end, code, stream, words);
}

}  // namespace tracequeue
#endif
