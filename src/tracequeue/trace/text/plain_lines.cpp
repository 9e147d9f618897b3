#include "tracequeue/trace/text/plain_lines.hpp"

#include <array>
#include <atomic>
#include <bit>
#include <deque>
#include <optional>

#include <boost/endian/conversion.hpp>
#include <tbb/concurrent_queue.h>

#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/units.hpp"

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

/// The first `count` bytes of a word, up to all 8.
std::uint64_t first_bytes(std::size_t count) {
    return count < 8 ? (std::uint64_t{1} << (8 * count)) - 1 : ~std::uint64_t{0};
}

/// How a line writes its time. The next lines mostly share its whole seconds and its number of decimals, and
/// then the processor need not wait for one field's length before it starts on the next.
class TimeShape {
public:
    /// There is none unless the line starts with a plain time and the separator.
    static std::optional<TimeShape> of(const char* line, char separator) {
        constexpr std::uint64_t most_seconds = 9'000'000'000;
        const char* at = line;
        skip_spaces(at);
        const Digits seconds = take_digits(at);
        const bool has_point = *at == '.';
        at += has_point ? 1 : 0;
        const auto head = static_cast<std::size_t>(at - line);
        const unsigned decimals = has_point ? take_digits(at).count : 0;
        if (*at != separator || seconds.count == 0 || seconds.value > most_seconds || decimals > 9 ||
            head > 16) {
            return std::nullopt;
        }
        return TimeShape(line, head, decimals, seconds.value);
    }

    [[nodiscard]] bool fits(const char* line, char separator) const {
        const std::uint64_t differences = ((word_at(line) ^ head_words_[0]) & head_masks_[0]) |
                                          ((word_at(line + 8) ^ head_words_[1]) & head_masks_[1]);
        const std::uint64_t digits = (word_at(line + head_) ^ (each_byte * '0')) & decimal_mask_;
        return (differences | ((digits | (digits + each_byte * 6)) & (each_byte * 0xf0))) == 0 &&
               ninth_decimal(line) <= 9 && line[length()] == separator;
    }

    [[nodiscard]] Time time(const char* line) const {
        const std::uint64_t digits = (word_at(line + head_) ^ (each_byte * '0')) & decimal_mask_;
        return Time{whole_ns_ + 10 * value_of(digits) + ninth_decimal(line)};
    }

    [[nodiscard]] std::size_t length() const { return head_ + decimals_; }

private:
    TimeShape(const char* line, std::size_t head, std::size_t decimals, std::uint64_t seconds)
        : head_(head),
          decimals_(decimals),
          head_words_{word_at(line), word_at(line + 8)},
          head_masks_{first_bytes(head), head > 8 ? first_bytes(head - 8) : 0},
          decimal_mask_(first_bytes(decimals)),
          whole_ns_(seconds * 1'000'000'000) {}

    [[nodiscard]] unsigned ninth_decimal(const char* line) const {
        return decimals_ == 9 ? static_cast<unsigned>(line[head_ + 8] - '0') : 0;
    }

    std::size_t head_;  ///< The letters before the decimals.
    std::size_t decimals_;
    std::array<std::uint64_t, 2> head_words_;
    std::array<std::uint64_t, 2> head_masks_;
    std::uint64_t decimal_mask_;
    std::uint64_t whole_ns_;
};

/// Takes the lines that fit the shape and end in a plain size, and counts them.
template <typename Packets>
std::uint64_t take_like_lines(const char*& first, const char* end, const TimeShape shape, char separator,
                              Packets& packets) {
    const char* line = first;
    std::uint64_t lines = 0;
    for (; line != end && shape.fits(line, separator); ++lines) {
        const char* at = line + shape.length() + 1;
        if (*at == ' ') {
            skip_spaces(at);
        }
        const Digits size = take_digits(at);
        if (*at != '\n') {
            at += *at == ' ' ? 1 : 0;
            at += *at == '\r' ? 1 : 0;
        }
        if (*at != '\n' || size.count == 0 || size.value > largest_packet_bytes) {
            break;
        }
        packets.add(shape.time(line), static_cast<std::uint32_t>(size.value));
        line = at + 1;
    }
    first = line;
    return lines;
}

template <typename Packets>
std::uint64_t take_from_block(std::string_view& block, char separator, Packets& packets) {
    const char* line = block.data();
    const char* const end = line + block.size();
    std::uint64_t lines = 0;
    for (std::uint64_t taken = 1; taken > 0 && line != end; lines += taken) {
        const std::optional<TimeShape> shape = TimeShape::of(line, separator);
        taken = shape ? take_like_lines(line, end, *shape, separator, packets) : 0;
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
    // Fresh memory for each block would cost a page fault for every 200 lines.
    std::deque<ParsedBlock> blocks;
    tbb::concurrent_queue<ParsedBlock*> unused;
    const auto add_in_turn = [&](ParsedBlock& block) {
        if (!has_met_another) {
            builder.add_all(block.times, block.sizes);
            lines += block.times.size();
            block.text.lines = block.rest;
        }
        if (block.text.lines.empty()) {
            unused.push(&block);
        } else {
            has_met_another = true;
            reader.give_back(std::move(block.text));
        }
    };
    parallel_then_in_order([&]() -> OrderedJob {
        ParsedBlock* block = nullptr;
        if (!unused.try_pop(block)) {
            block = &blocks.emplace_back();
        }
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
    const std::uint64_t lines = take_from_block(block, separator, builder);
    const bool goes_on = block.empty() && lines >= long_run && reader.can_read_ahead();
    return lines + (goes_on ? take_from_next_blocks(reader, separator, builder) : 0);
}

}  // namespace tracequeue
