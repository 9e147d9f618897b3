#include "tracequeue/trace/plain_lines.hpp"

#include <array>
#include <bit>

#include <boost/endian/conversion.hpp>

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

// Eight letters are handled at a time, without branches on how long a number is: sizes vary too much to
// predict. Nothing checks for the block's end, since '\n' stops every scan and padding follows the last one.

constexpr std::uint64_t each_byte = 0x0101010101010101;
constexpr std::array<std::uint64_t, 10> powers_of_ten{
    1, 10, 100, 1'000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000, 1'000'000'000};

std::uint64_t word_at(const char* at) {
    return boost::endian::load_little_u64(reinterpret_cast<const unsigned char*>(at));
}

/// Up to 8.
unsigned leading_zero_bytes(std::uint64_t word) {
    return static_cast<unsigned>(std::countr_zero(word)) / 8;
}

/// Up to 8 of them.
void skip_spaces(const char*& at) {
    at += leading_zero_bytes(word_at(at) ^ (each_byte * ' '));
}

/// `digits` has one digit's value in each byte, the first in the lowest.
std::uint64_t value_of(std::uint64_t digits) {
    digits = (digits * (10 * 0x100 + 1)) >> 8U & 0x00ff00ff00ff00ff;
    digits = (digits * (100 * 0x10000 + 1)) >> 16U & 0x0000ffff0000ffff;
    return (digits * (10'000 * 0x100000000 + 1)) >> 32U;
}

struct Digits {
    std::uint64_t value = 0;
    unsigned count = 0;
};

/// Up to 10 digits. The count is 0 if there is none, and then the value means nothing.
[[gnu::always_inline]] inline Digits take_digits(const char*& at) {
    const std::uint64_t word = word_at(at) ^ (each_byte * '0');
    Digits digits{0, leading_zero_bytes((word | (word + each_byte * 6)) & (each_byte * 0xf0))};
    digits.value = value_of(word << ((64 - 8 * digits.count) % 64));
    if (digits.count == 8) {
        for (; digits.count < 10 && at[digits.count] >= '0' && at[digits.count] <= '9'; ++digits.count) {
            digits.value = 10 * digits.value + static_cast<unsigned>(at[digits.count] - '0');
        }
    }
    at += digits.count;
    return digits;
}

}  // namespace

std::uint64_t take_plain_lines(std::string_view& block, char separator, TraceBuilder& builder) {
    constexpr std::uint64_t most_seconds = 9'000'000'000;
    const char* line = block.data();
    const char* const end = line + block.size();
    std::uint64_t lines = 0;
    for (; line != end; ++lines) {
        // Finding the next line first lets the processor start on it before this one is parsed.
        const char* const line_end =
            std::char_traits<char>::find(line, static_cast<std::size_t>(end - line), '\n');
        const char* at = line;
        if (*at == ' ') {
            skip_spaces(at);
        }
        const Digits seconds = take_digits(at);
        const bool has_point = *at == '.';
        const Digits fraction = has_point ? take_digits(++at) : Digits{0, 1};
        if (*at != separator || seconds.count == 0 || seconds.value > most_seconds ||
            fraction.count - 1 > 8) {
            break;
        }
        skip_spaces(++at);
        const Digits size = take_digits(at);
        at += *at == ' ' ? 1 : 0;
        at += *at == '\r' ? 1 : 0;
        if (at != line_end || size.count == 0 || size.value > largest_packet_bytes) {
            break;
        }
        builder.add(
            Time{seconds.value * powers_of_ten[9] + fraction.value * powers_of_ten[9 - fraction.count]},
            static_cast<std::uint32_t>(size.value));
        line = line_end + 1;
    }
    block = {line, end};
    return lines;
}

}  // namespace tracequeue
