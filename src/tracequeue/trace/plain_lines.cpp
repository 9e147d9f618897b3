#include "tracequeue/trace/plain_lines.hpp"

#include <array>

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

// No function here checks for the block's end: the '\n' that ends every line stops them all.

void skip_blanks(const char*& at) {
    while (*at == ' ' || *at == '\t') {
        ++at;
    }
}

struct Digits {
    std::uint64_t value = 0;
    std::size_t count = 0;
};

Digits take_digits(const char*& at) {
    const char* const first = at;
    std::uint64_t value = 0;
    for (unsigned digit = 0; (digit = static_cast<unsigned char>(*at) - unsigned{'0'}) < 10; ++at) {
        value = value * 10 + digit;
    }
    return {value, static_cast<std::size_t>(at - first)};
}

}  // namespace

std::uint64_t take_plain_lines(std::string_view& block, TraceBuilder& builder) {
    static constexpr std::array<std::uint64_t, 10> ns_per_last_digit{
        1'000'000'000, 100'000'000, 10'000'000, 1'000'000, 100'000, 10'000, 1'000, 100, 10, 1};
    constexpr std::uint64_t most_seconds = 9'000'000'000;
    const char* line = block.data();
    const char* const end = line + block.size();
    std::uint64_t lines = 0;
    for (; line != end; ++lines) {
        const char* at = line;
        skip_blanks(at);
        const Digits seconds = take_digits(at);
        const Digits fraction = *at == '.' ? take_digits(++at) : Digits{};
        skip_blanks(at);
        const Digits size = take_digits(at);
        skip_blanks(at);
        at += *at == '\r' ? 1 : 0;
        if (*at != '\n' || seconds.count - 1 >= 10 || seconds.value > most_seconds || fraction.count > 9 ||
            size.count - 1 >= 9 || size.value > largest_packet_bytes) {
            break;
        }
        builder.add(
            Time{seconds.value * ns_per_last_digit[0] + fraction.value * ns_per_last_digit[fraction.count]},
            static_cast<std::uint32_t>(size.value));
        line = at + 1;
    }
    block = {line, end};
    return lines;
}

}  // namespace tracequeue
