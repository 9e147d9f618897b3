#include "tracequeue/traffic/batch_sort.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

namespace tracequeue {
namespace {

void finish_by_insertion(std::span<std::uint64_t> words, unsigned time_shift) {
    const std::uint64_t below_time = (std::uint64_t{1} << time_shift) - 1;
    const auto earlier = [below_time](std::uint64_t a, std::uint64_t b) { return (a | below_time) < b; };
    std::size_t moves_left = 8 * words.size();
    for (std::size_t i = 1; i < words.size(); ++i) {
        if (!earlier(words[i], words[i - 1])) [[likely]] {
            continue;
        }
        const std::uint64_t word = words[i];
        std::size_t place = i;
        for (; place > 0 && earlier(word, words[place - 1]); --place) {
            words[place] = words[place - 1];
        }
        words[place] = word;
        // Tight clusters of packets would make insertion quadratic.
        if (i - place > moves_left) {
            std::ranges::stable_sort(words, earlier);
            return;
        }
        moves_left -= i - place;
    }
}

}  // namespace

void BatchSorter::sort(ArrivalBatch& batch) {
    const std::span<std::uint64_t> words(batch.words.data(), batch.count);
    const auto time_bits = static_cast<unsigned>(
        std::bit_width(static_cast<std::uint64_t>((batch.end - batch.start).count() - 1)));
    const unsigned digit_bits =
        std::min({(static_cast<unsigned>(std::bit_width(words.size())) + 6) / 2, (time_bits + 1) / 2, 12U});
    const unsigned low_shift = batch.code.time_shift() + time_bits - std::min(time_bits, 2 * digit_bits);
    const unsigned high_shift = low_shift + digit_bits;
    const std::size_t digits = std::size_t{1} << digit_bits;

    counts_.assign(2 * digits, 0);
    std::uint32_t* const low = counts_.data();
    std::uint32_t* const high = low + digits;
#pragma GCC unroll 4
    for (const std::uint64_t word : words) {
        ++low[word >> low_shift & (digits - 1)];
        ++high[word >> high_shift];
    }
    std::exclusive_scan(low, low + digits, low, 0U);
    std::exclusive_scan(high, high + digits, high, 0U);

    spare_.resize(batch.words.size());
    const std::span<std::uint64_t> spare(spare_.data(), words.size());
#pragma GCC unroll 4
    for (const std::uint64_t word : words) {
        spare[low[word >> low_shift & (digits - 1)]++] = word;
    }
#pragma GCC unroll 4
    for (const std::uint64_t word : spare) {
        words[high[word >> high_shift]++] = word;
    }
    finish_by_insertion(words, batch.code.time_shift());
}

}  // namespace tracequeue
