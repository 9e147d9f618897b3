#include "tracequeue/trace/text/plain_lines.hpp"

#include <array>
#include <atomic>
#include <bit>
#include <optional>
#include <utility>

#include <boost/endian/conversion.hpp>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/recycler.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/aligned_lines.hpp"

namespace tracequeue {
namespace {

// Eight letters are handled at a time, without branches on how long a number is: sizes vary too much to
// predict. Nothing checks for the block's end, since '\n' stops every scan and padding follows the last one.

constexpr std::uint64_t each_byte = 0x0101010101010101;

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

struct PlainLine {
    Time time;
    std::uint32_t size;
    LineShape shape;
};

/// Moves `line` to the next, unless it is not plain.
std::optional<PlainLine> take_plain_line(const char*& line, char separator) {
    static constexpr std::array<std::uint64_t, 10> ns_per_unit{
        1'000'000'000, 100'000'000, 10'000'000, 1'000'000, 100'000, 10'000, 1000, 100, 10, 1};
    constexpr std::uint64_t most_seconds = 9'000'000'000;
    const char* at = line;
    skip_spaces(at);
    const Digits seconds = take_digits(at);
    const char* const point = at;
    const Digits decimals = *at == '.' ? take_digits(++at) : Digits{};
    if (*at != separator || seconds.count == 0 || seconds.value >= most_seconds || decimals.count > 9) {
        return std::nullopt;
    }
    const char* const time_end = at++;
    skip_spaces(at);
    const Digits size = take_digits(at);
    const char* const size_end = at;
    at += *at == ' ' ? 1 : 0;
    at += *at == '\r' ? 1 : 0;
    if (*at != '\n' || size.count == 0 || size.value > largest_packet_bytes) {
        return std::nullopt;
    }
    const LineShape shape{static_cast<std::size_t>(point - line), static_cast<std::size_t>(time_end - line),
                          static_cast<std::size_t>(at - size_end)};
    line = at + 1;
    return PlainLine{Time{seconds.value * ns_per_unit[0] +
                          (decimals.count > 0 ? decimals.value : 0) * ns_per_unit[decimals.count]},
                     static_cast<std::uint32_t>(size.value), shape};
}

/// Once some lines in a row have had one shape, the next are likely to have it too, and are parsed as
/// vectors.
template <typename Packets>
std::uint64_t take_from_block(std::string_view& block, char separator, Packets& packets) {
    constexpr std::size_t fewest_alike = 8;
    const char* line = block.data();
    const char* const end = line + block.size();
    std::uint64_t lines = 0;
    LineShape shape;
    AlignedLines aligned;
    for (std::size_t alike = 0, wanted = fewest_alike; line != end;) {
        const char* const model = line;
        const std::optional<PlainLine> plain = take_plain_line(line, separator);
        if (!plain) {
            break;
        }
        packets.add(plain->time, plain->size);
        ++lines;
        alike = std::exchange(shape, plain->shape) == plain->shape ? alike + 1 : 0;
        if (alike < wanted || shape.point > AlignedLines::look_back) {
            continue;
        }
        const std::uint64_t before = lines;
        do {
            line = parse_aligned_lines(line, end, model, plain->time, shape, aligned);
            packets.add_all(std::span(aligned.times).first(aligned.count),
                            std::span(aligned.sizes).first(aligned.count));
            lines += aligned.count;
        } while (aligned.count == AlignedLines::capacity);
        // A try that soon fails costs more than it saves.
        wanted = lines - before < AlignedLines::capacity / 4 ? 2 * wanted : fewest_alike;
        alike = 0;
    }
    block = {line, end};
    return lines;
}

/// A block, and the packets of its plain lines until it is their turn.
struct ParsedBlock {
    LineReader::Block text;
    std::string_view rest;
    std::vector<Time> times;
    std::vector<std::uint32_t> sizes;

    void add(Time time, std::uint32_t size) {
        times.push_back(time);
        sizes.push_back(size);
    }

    void add_all(std::span<const Time> more_times, std::span<const std::uint32_t> more_sizes) {
        times.insert(times.end(), more_times.begin(), more_times.end());
        sizes.insert(sizes.end(), more_sizes.begin(), more_sizes.end());
    }

    void parse(char separator) {
        rest = text.lines;
        times.clear();
        sizes.clear();
        take_from_block(rest, separator, *this);
    }
};

/// The first line that is not plain goes back to the reader, with all that was read after it.
std::uint64_t take_from_next_blocks(LineReader& reader, char separator, TraceBuilder& builder) {
    std::uint64_t lines = 0;
    std::atomic<bool> has_met_another = false;
    Recycler<ParsedBlock> recycler;
    const auto add_in_turn = [&](ParsedBlock& block) {
        if (!has_met_another) {
            builder.add_all(block.times, block.sizes);
            lines += block.times.size();
            block.text.lines = block.rest;
        }
        if (block.text.lines.empty()) {
            recycler.give_back(block);
        } else {
            has_met_another = true;
            reader.give_back(std::move(block.text));
        }
    };
    parallel_then_in_order([&]() -> OrderedJob {
        ParsedBlock* block = &recycler.take();
        if (has_met_another || !reader.read_into(block->text)) {
            return {};
        }
        return [&, block] {
            block->parse(separator);
            return [&, block] { add_in_turn(*block); };
        };
    });
    return lines;
}

}  // namespace

std::uint64_t take_plain_lines(std::string_view& block, LineReader& reader, char separator,
                               TraceBuilder& builder) {
    // Where other lines are frequent, the blocks that were parsed ahead would mostly be parsed again.
    constexpr std::uint64_t long_run = 4096;
    const std::size_t bytes = block.size();
    const std::uint64_t lines = take_from_block(block, separator, builder);
    if (!block.empty() || lines < long_run || !reader.can_read_ahead()) {
        return lines;
    }
    builder.foresee(reader.stream_bytes() / bytes * lines);
    return lines + take_from_next_blocks(reader, separator, builder);
}

}  // namespace tracequeue
