#include "tracequeue/analysis/windows/squared_counts.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// The sum over the windows that end within `times`, whose count is a multiple of 64 and which follow
/// `earlier`. `open` is the first packet of the window that has not ended, counted from the next of the
/// times.
std::uint64_t squares_of_ended(std::span<const Time> times, Time earlier, Time window, std::int64_t& open) {
    constexpr std::size_t most = 1024;
    constexpr std::size_t word_bits = 64;
    const hn::CappedTag<std::int64_t, 8> tag;
    const hn::RebindToFloat<decltype(tag)> real;
    const std::size_t lanes = hn::Lanes(tag);
    std::array<std::int64_t, 1 + most> numbers;
    std::int64_t start = open;
    std::uint64_t sum = 0;
    numbers[0] = earlier / window;
    while (!times.empty()) {
        const std::size_t count = std::min(times.size(), most);
        for (std::size_t i = 0; i < count; i += lanes) {
            // A division would take most of the time. This product is the quotient, or one off.
            const auto time = hn::LoadU(tag, reinterpret_cast<const std::int64_t*>(&times[i]));
            const auto near =
                hn::ConvertTo(tag, hn::ConvertTo(real, time) * hn::Set(real, 1 / to_ns(window)));
            const auto rest = time - near * hn::Set(tag, window.count());
            hn::StoreU(
                near + hn::ShiftRight<63>(rest) - hn::ShiftRight<63>(hn::Set(tag, window.count() - 1) - rest),
                tag, &numbers[i + 1]);
        }
        for (std::size_t first = 0; first < count; first += word_bits) {
            std::uint64_t begins = 0;
            for (std::size_t i = first; i < first + word_bits; i += lanes) {
                std::array<std::uint8_t, 8> bits{};
                hn::StoreMaskBits(tag, hn::LoadU(tag, &numbers[i + 1]) != hn::LoadU(tag, &numbers[i]),
                                  bits.data());
                begins |= std::uint64_t{bits[0]} << (i - first);
            }
            for (; begins != 0; begins &= begins - 1) {
                const std::int64_t next = std::countr_zero(begins);
                sum += static_cast<std::uint64_t>((next - start) * (next - start));
                start = next;
            }
            start -= std::int64_t{word_bits};
        }
        numbers[0] = numbers[count];
        times = times.subspan(count);
    }
    open = start;
    return sum;
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

namespace {

/// The first packet from `start` on that is not before `limit`, in time logarithmic in its distance.
std::size_t first_from(std::span<const Time> times, std::size_t start, Time limit) {
    std::size_t step = 1;
    for (; start + step < times.size() && times[start + step] < limit; step *= 2) {
        start += step;
    }
    const auto rest = times.subspan(start, std::min(step, times.size() - start));
    return start + static_cast<std::size_t>(std::ranges::lower_bound(rest, limit) - rest.begin());
}

}  // namespace

std::uint64_t sum_of_squared_counts(const Trace& trace, std::size_t count, Time window) {
    constexpr Time::rep worth_a_search = 256;
    constexpr Time::rep most_for_a_double = Time::rep{1} << 50U;
    constexpr std::size_t block = 1U << 13U;
    const std::span<const Time> times = trace.times().first(count);
    PageReleaser releaser(trace);
    std::uint64_t sum = 0;
    std::int64_t first = 0;
    if (window / worth_a_search <= trace.span() / std::ssize(times) &&
        trace.span() / window < most_for_a_double) {
        std::size_t done = 0;
        for (; done + block <= count; done += block) {
            sum += TRACEQUEUE_VECTORISED(squares_of_ended)(
                times.subspan(done, block), times[std::max<std::size_t>(done, 1) - 1], window, first);
            releaser.pass(block);
        }
        first += static_cast<std::int64_t>(done);
    }
    for (auto start = static_cast<std::size_t>(first), next = start; start < count; start = next) {
        next = first_from(times, start, (times[start] / window + 1) * window);
        releaser.pass(next - start);
        sum += (next - start) * (next - start);
    }
    return sum;
}

}  // namespace tracequeue
#endif
