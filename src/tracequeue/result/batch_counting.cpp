#include "tracequeue/result/batch_counting.hpp"

#include <array>
#include <bit>
#include <cstring>
#include <numeric>

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using ValueTag = hn::CappedTag<double, batch_step>;
using WholeTag = hn::RebindToSigned<ValueTag>;

/// `LogHistogram::bin_of`, in bytes.
hn::Vec<WholeTag> bin_offsets(hn::Vec<ValueTag> values) {
    const WholeTag tag;
    const auto first = hn::Set(tag, (LogHistogram::first_key << LogHistogram::dropped_bits) + 1);
    static_assert(sizeof(LogHistogram::Bin) == 1U << 4U);
    return hn::ShiftLeft<4>(
        hn::ShiftRight<LogHistogram::dropped_bits>(hn::Max(hn::BitCast(tag, values), first) - first));
}

/// Adds 1 to a bin's count and the value to its sum, in one step.
void count_value(LogHistogram::Bin* bins, std::int64_t offset, double value) {
    using Pair [[gnu::vector_size(sizeof(LogHistogram::Bin))]] = double;
    char* const bin = reinterpret_cast<char*>(bins) + offset;
    Pair both;
    std::memcpy(&both, bin, sizeof both);
    both += Pair{1, value};
    std::memcpy(bin, &both, sizeof both);
}

/// Finding all bins first lets the processor count many values at once. Zeros are common, and are counted
/// together, since each count in a bin must wait for the last.
HWY_FLATTEN void count_all(std::span<const double> values, LogHistogram& histogram) {
    constexpr std::size_t word_bits = 64;
    const ValueTag tag;
    alignas(64) std::array<std::int64_t, largest_batch_counted> offsets;
    std::array<std::uint64_t, largest_batch_counted / word_bits> are_positive;
    auto largest = hn::Zero(tag);
    for (std::size_t first = 0; first < values.size(); first += word_bits) {
        std::uint64_t word = 0;
        for (std::size_t i = first; i < std::min(first + word_bits, values.size()); i += hn::Lanes(tag)) {
            const auto value = hn::Load(tag, &values[i]);
            hn::Store(bin_offsets(value), WholeTag(), &offsets[i]);
            std::array<std::uint8_t, 8> bits{};
            hn::StoreMaskBits(tag, value > hn::Zero(tag), bits.data());
            word |= std::uint64_t{bits[0]} << (i - first);
            largest = hn::Max(largest, value);
        }
        are_positive[first / word_bits] = word;
    }
    LogHistogram::Bin* const bins = histogram.bins_up_to(hn::GetLane(hn::MaxOfLanes(tag, largest)));
    if (bins == nullptr) [[unlikely]] {
        for (const double value : values) {
            histogram.add(value);
        }
        return;
    }
    std::size_t zeros = values.size();
    for (std::size_t first = 0; first < values.size(); first += word_bits) {
        const std::int64_t* const offset = &offsets[first];
        const double* const value = &values[first];
        std::uint64_t word = are_positive[first / word_bits];
        zeros -= static_cast<std::size_t>(std::popcount(word));
        if (word == ~std::uint64_t{0}) {
#pragma GCC unroll 8
            for (std::size_t i = 0; i < word_bits; ++i) {
                count_value(bins, offset[i], value[i]);
            }
            continue;
        }
        for (; word != 0; word &= word - 1) {
            const auto i = static_cast<unsigned>(std::countr_zero(word));
            count_value(bins, offset[i], value[i]);
        }
    }
    bins[0].count += static_cast<double>(zeros);
}

/// Returns how many had no earlier value. Their distance is 0.
std::size_t find_distances(std::span<const double> values, double* earlier) {
    const ValueTag tag;
    std::size_t firsts = 0;
    for (std::size_t i = 0; i < values.size(); i += hn::Lanes(tag)) {
        const auto before = hn::Load(tag, earlier + i);
        const auto is_first = before < hn::Zero(tag);
        hn::Store(hn::IfThenZeroElse(is_first, hn::Abs(hn::Load(tag, &values[i]) - before)), tag,
                  earlier + i);
        firsts += hn::CountTrue(tag, is_first);
    }
    return firsts;
}

double square_differences(std::span<const double> from, const double* to) {
    const ValueTag tag;
    alignas(64) std::array<double, batch_step> sums{};
    for (std::size_t lane = 0; lane < sums.size(); lane += hn::Lanes(tag)) {
        auto sum = hn::Zero(tag);
        for (std::size_t i = lane; i < from.size(); i += sums.size()) {
            const auto low = hn::Load(tag, &from[i]);
            const auto high = hn::Load(tag, to + i);
            sum += (high - low) * (high + low);
        }
        hn::Store(sum, tag, &sums[lane]);
    }
    return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

void add_all(std::span<const double> values, LogHistogram& histogram) {
    TRACEQUEUE_VECTORISED(count_all)(values, histogram);
}

void add_distances(std::span<const double> values, double* earlier, LogHistogram& histogram) {
    const std::size_t firsts = TRACEQUEUE_VECTORISED(find_distances)(values, earlier);
    add_all({earlier, values.size()}, histogram);
    histogram.add(0, -static_cast<double>(firsts));
}

double sum_of_square_differences(std::span<const double> from, const double* to) {
    const std::size_t batched = from.size() - from.size() % batch_step;
    double sum = TRACEQUEUE_VECTORISED(square_differences)(from.first(batched), to);
    for (std::size_t i = batched; i < from.size(); ++i) {
        sum += (to[i] - from[i]) * (to[i] + from[i]);
    }
    return sum;
}

}  // namespace tracequeue
#endif
