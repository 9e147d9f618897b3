#include "tracequeue/traffic/batch_sort.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// The first word from `next` on that is earlier than the one before it, or the count of all.
std::size_t next_out_of_order(std::span<const std::uint64_t> words, std::size_t next,
                              std::uint64_t below_time) {
    const hn::ScalableTag<std::int64_t> tag;
    const auto* const values = reinterpret_cast<const std::int64_t*>(words.data());
    for (; next + hn::Lanes(tag) <= words.size(); next += hn::Lanes(tag)) {
        const auto is_earlier =
            (hn::LoadU(tag, values + next) | hn::Set(tag, static_cast<std::int64_t>(below_time))) <
            hn::LoadU(tag, values + next - 1);
        if (!hn::AllFalse(tag, is_earlier)) {
            return next + hn::FindKnownFirstTrue(tag, is_earlier);
        }
    }
    while (next < words.size() && (words[next] | below_time) >= words[next - 1]) {
        ++next;
    }
    return next;
}

/// Gives up where tight clusters of packets would make it quadratic.
bool sort_by_insertion(std::span<std::uint64_t> words, std::uint64_t below_time) {
    std::size_t moves_left = 8 * words.size();
    for (std::size_t i = 0; (i = next_out_of_order(words, i + 1, below_time)) < words.size();) {
        const std::uint64_t word = words[i];
        std::size_t place = i;
        for (; place > 0 && (word | below_time) < words[place - 1]; --place) {
            words[place] = words[place - 1];
        }
        words[place] = word;
        if (i - place > moves_left) {
            return false;
        }
        moves_left -= i - place;
    }
    return true;
}

/// `counts` are zeros, for each value of the lower digit and then of the higher.
void sort_by_two_digits(std::span<std::uint64_t> words, std::uint64_t* spare, std::uint32_t* counts,
                        unsigned low_shift, unsigned digit_bits) {
    const unsigned high_shift = low_shift + digit_bits;
    const std::size_t digits = std::size_t{1} << digit_bits;
    std::uint32_t* const low = counts;
    std::uint32_t* const high = low + digits;
#pragma GCC unroll 4
    for (const std::uint64_t word : words) {
        ++low[word >> low_shift & (digits - 1)];
        ++high[word >> high_shift];
    }
    std::exclusive_scan(low, low + digits, low, 0U);
    std::exclusive_scan(high, high + digits, high, 0U);
#pragma GCC unroll 4
    for (const std::uint64_t word : words) {
        spare[low[word >> low_shift & (digits - 1)]++] = word;
    }
#pragma GCC unroll 4
    for (const std::uint64_t word : std::span(spare, words.size())) {
        words[high[word >> high_shift]++] = word;
    }
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

void BatchSorter::sort(ArrivalBatch& batch) {
    const std::span<std::uint64_t> words(batch.words.data(), batch.count);
    const auto time_bits = static_cast<unsigned>(
        std::bit_width(static_cast<std::uint64_t>((batch.end - batch.start).count() - 1)));
    const unsigned digit_bits =
        std::min({(static_cast<unsigned>(std::bit_width(words.size())) + 6) / 2, (time_bits + 1) / 2, 12U});
    const unsigned low_shift = batch.code.time_shift() + time_bits - std::min(time_bits, 2 * digit_bits);
    counts_.assign(std::size_t{2} << digit_bits, 0);
    spare_.resize(batch.words.size());
    TRACEQUEUE_VECTORISED(sort_by_two_digits)(words, spare_.data(), counts_.data(), low_shift, digit_bits);

    const std::uint64_t below_time = (std::uint64_t{1} << batch.code.time_shift()) - 1;
    if (!TRACEQUEUE_VECTORISED(sort_by_insertion)(words, below_time)) {
        std::ranges::stable_sort(
            words, [below_time](std::uint64_t a, std::uint64_t b) { return (a | below_time) < b; });
    }
}

}  // namespace tracequeue
#endif
