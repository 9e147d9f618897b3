#include "tracequeue/trace/text/aligned_lines.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"
#include "tracequeue/core/units.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_SCALAR

const char* parse_lines(const char* line, const char* /*end*/, const char* /*model*/, Time /*model_time*/,
                        LineShape /*shape*/, AlignedLines& parsed) {
    parsed.count = 0;
    return line;
}

#else

// Each lane holds eight letters of one line. A time lies in four such words: two up to and with the point,
// the first eight decimals, and one that begins with the ninth. The size is in the word before the line feed.
using LineTag = hn::CappedTag<std::uint64_t, 8>;
using Words = hn::Vec<LineTag>;
using LetterTag = hn::Repartition<std::uint8_t, LineTag>;

constexpr std::size_t time_bytes = 32;
constexpr std::size_t most_lanes = 8;
constexpr std::size_t scan_bytes = 64;

/// What each letter of a time's words must be: after an exclusive or with `expected`, at most `most`.
struct TimePattern {
    std::array<std::uint64_t, 4> expected{};
    std::array<std::uint64_t, 4> most{};
    std::array<std::uint64_t, 4> digits{};  ///< All ones in the letters whose values count.
};

/// Only the last seven digits of the seconds may differ from the model's.
TimePattern pattern_of(const char* model, LineShape shape) {
    TimePattern pattern;
    for (std::size_t i = 0; i < time_bytes; ++i) {
        const std::size_t place = i + shape.point - AlignedLines::look_back;  // It wraps before the line.
        const bool is_inside = place <= shape.separator;
        const auto letter = static_cast<std::uint8_t>(is_inside ? model[place] : 0);
        const bool varies = i >= 8 && letter >= '0' && letter <= '9';
        const std::size_t shift = 8 * (i % 8);
        pattern.expected[i / 8] |= std::uint64_t{varies ? std::uint8_t{'0'} : letter} << shift;
        pattern.most[i / 8] |= std::uint64_t{varies ? 9U : is_inside ? 0U : 0xffU} << shift;
        pattern.digits[i / 8] |= std::uint64_t{varies ? 0xffU : 0U} << shift;
    }
    return pattern;
}

/// Zero in the lanes where no letter is above its limit.
Words excess(Words letters, std::uint64_t most) {
    return hn::BitCast(LineTag(), hn::SaturatedSub(hn::BitCast(LetterTag(), letters),
                                                   hn::BitCast(LetterTag(), hn::Set(LineTag(), most))));
}

/// The low halves of the lanes, times a factor.
Words times(Words values, std::uint32_t factor) {
    const hn::Repartition<std::uint32_t, LineTag> halves;
    return hn::MulEven(hn::BitCast(halves, values), hn::Set(halves, factor));
}

/// `digits` has one digit's value in each byte, the first in the lowest.
Words value_of(Words digits) {
    const hn::Repartition<std::uint16_t, LineTag> twos;
    const hn::Repartition<std::uint32_t, LineTag> fours;
    const auto of_two = hn::ShiftRight<8>(hn::BitCast(twos, digits) * hn::Set(twos, 10 * 0x100 + 1));
    const Words of_four = hn::BitCast(
        LineTag(), hn::ShiftRight<16>(hn::BitCast(fours, of_two) * hn::Set(fours, 100 * 0x10000 + 1)));
    return times(of_four, 10'000) + hn::ShiftRight<32>(of_four);
}

/// Writes where each line begins, from `line`, up to a little more than a batch. Returns how many lines end.
std::size_t find_lines(const char* line, const char* end, std::uint64_t* starts) {
    const LetterTag tag;
    const auto length = static_cast<std::size_t>(end - line);
    std::size_t count = 0;
    *starts++ = 0;
    for (std::size_t at = 0; at < length && count < AlignedLines::capacity; at += scan_bytes) {
        std::uint64_t feeds = 0;
        for (std::size_t i = 0; i < scan_bytes; i += hn::Lanes(tag)) {
            const auto letters = hn::LoadU(tag, reinterpret_cast<const std::uint8_t*>(line + at + i));
            std::uint64_t bits = 0;
            hn::StoreMaskBits(tag, letters == hn::Set(tag, '\n'), reinterpret_cast<std::uint8_t*>(&bits));
            feeds |= bits << i;
        }
        if (length - at < scan_bytes) [[unlikely]] {
            feeds &= (std::uint64_t{1} << (length - at)) - 1;
        }
        std::uint64_t* start = starts + count;
        count += static_cast<std::size_t>(std::popcount(feeds));
        // Writing a few too many costs less than a branch on how many there are.
        do {
#pragma GCC unroll 5
            for (int i = 0; i < 5; ++i, feeds &= feeds - 1) {
                *start++ = at + 1 + static_cast<unsigned>(std::countr_zero(feeds));
            }
        } while (feeds != 0);
    }
    return std::min(count, AlignedLines::capacity);
}

/// `last` ends with a line's size, which with the spaces before it has `length` letters. Adds to `faults`.
Words size_in(Words last, Words length, Words& faults) {
    const LineTag tag;
    const Words one = hn::Set(tag, 1);
    const Words in_field = hn::Set(tag, ~std::uint64_t{0})
                           << (hn::ShiftLeft<3>(hn::Set(tag, 8) - length) & hn::Set(tag, 63));
    const Words spaces = hn::BitCast(
        tag, hn::VecFromMask(LetterTag(), hn::BitCast(LetterTag(), last) == hn::Set(LetterTag(), ' ')));
    const Words before = spaces | hn::Not(in_field);
    const Words digits = hn::AndNot(before, last ^ hn::Set(tag, 0x3030303030303030));
    // The length is from 1 to 8, spaces come first, and a digit follows them.
    faults = faults | hn::ShiftRight<3>(length - one) | (before & (before + one)) |
             hn::ShiftRight<63>(before) | excess(digits, 0x0909090909090909);
    static_assert(largest_packet_bytes > 99'999'999);
    return value_of(digits);
}

HWY_FLATTEN const char* parse_lines(const char* line, const char* end, const char* model, Time model_time,
                                    LineShape shape, AlignedLines& parsed) {
    const LineTag tag;
    std::array<std::uint64_t, AlignedLines::capacity + 2 * scan_bytes> starts;
    std::size_t count = find_lines(line, end, starts.data());
    count -= count % most_lanes;

    alignas(64) std::array<std::uint64_t, AlignedLines::capacity * 4> time_words;
    alignas(64) std::array<std::uint64_t, AlignedLines::capacity> last_words;
    const char* const first_time = line + shape.point - AlignedLines::look_back;
#pragma GCC unroll 4
    for (std::size_t i = 0; i < count; ++i) {
        std::memcpy(&time_words[4 * i], first_time + starts[i], time_bytes);
        std::memcpy(&last_words[i], line + starts[i + 1] - 9, 8);
    }

    const TimePattern pattern = pattern_of(model, shape);
    const auto tail_bits = static_cast<int>(8 * shape.tail);
    std::uint64_t tail = 0;
    std::memcpy(&tail, line - 9, sizeof tail);
    const Words tail_mask = hn::Set(tag, ~(~std::uint64_t{0} >> tail_bits));
    const auto base_ns =
        static_cast<std::uint64_t>((model_time - model_time % std::chrono::seconds{10'000'000}).count());
    for (std::size_t i = 0; i < count; i += hn::Lanes(tag)) {
        std::array<Words, 4> words;
        hn::LoadInterleaved4(tag, &time_words[4 * i], words[0], words[1], words[2], words[3]);
        const Words last = hn::Load(tag, &last_words[i]);
        Words faults = (last ^ hn::Set(tag, tail)) & tail_mask;
#pragma GCC unroll 4
        for (std::size_t k = 0; k < words.size(); ++k) {
            words[k] = words[k] ^ hn::Set(tag, pattern.expected[k]);
            faults = faults | excess(words[k], pattern.most[k]);
            words[k] = words[k] & hn::Set(tag, pattern.digits[k]);
        }
        // The point counts as a last digit of 0.
        const Words ns = hn::Set(tag, base_ns) + times(value_of(words[1]), 100'000'000) +
                         times(value_of(words[2]), 10) + words[3];
        const Words length = hn::LoadU(tag, &starts[i + 1]) - hn::LoadU(tag, &starts[i]) -
                             hn::Set(tag, shape.separator + shape.tail + 2);
        const Words size = size_in(hn::ShiftLeftSame(last, tail_bits), length, faults);
        faults = faults | hn::ShiftRight<3>(length + hn::Set(tag, shape.tail - 1));

        const hn::Rebind<std::uint32_t, LineTag> size_tag;
        hn::Store(ns, tag, reinterpret_cast<std::uint64_t*>(&parsed.times[i]));
        hn::Store(hn::TruncateTo(size_tag, size), size_tag, &parsed.sizes[i]);
        if (const auto is_odd = faults != hn::Zero(tag); !hn::AllFalse(tag, is_odd)) {
            count = i + hn::FindKnownFirstTrue(tag, is_odd);
        }
    }
    parsed.count = count;
    return line + starts[count];
}

#endif

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

const char* parse_aligned_lines(const char* line, const char* end, const char* model, Time model_time,
                                LineShape shape, AlignedLines& parsed) {
    return TRACEQUEUE_VECTORISED(parse_lines)(line, end, model, model_time, shape, parsed);
}

}  // namespace tracequeue
#endif
