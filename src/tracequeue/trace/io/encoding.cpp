#include "tracequeue/trace/io/encoding.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace tracequeue {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view utf8_mark = "\xef\xbb\xbf";

struct Encoding {
    std::size_t width = 1;  ///< Bytes in a code unit.
    bool big_endian = false;
};

Encoding encoding_of(std::string_view head) {
    if (head.starts_with("\xff\xfe\0\0"sv) || head.starts_with("\0\0\xfe\xff"sv)) {
        return {4, head[0] == '\0'};
    }
    if (head.starts_with("\xff\xfe") || head.starts_with("\xfe\xff")) {
        return {2, head[0] == '\xfe'};
    }
    if (head.size() >= 4 && (head[0] == 0) == (head[2] == 0) && (head[1] == 0) == (head[3] == 0) &&
        (head[0] == 0) != (head[1] == 0)) {
        return {2, head[0] == '\0'};
    }
    return {};
}

void append_utf8(std::string& text, std::uint32_t letter) {
    if (letter < 0x80) {
        text += static_cast<char>(letter);
        return;
    }
    const unsigned followers = 1U + (letter >= 0x800 ? 1U : 0U) + (letter >= 0x10000 ? 1U : 0U);
    text += static_cast<char>((0xff80U >> followers) | (letter >> (6 * followers)));
    for (unsigned left = followers; left > 0; --left) {
        text += static_cast<char>(0x80U | ((letter >> (6 * (left - 1))) & 0x3fU));
    }
}

/// Takes whole code units, in pieces that may end between the halves of a surrogate pair.
class WideDecoder {
public:
    explicit WideDecoder(Encoding encoding) : encoding_(encoding) {}

    std::string decode(std::string_view units) {
        std::string text;
        for (; units.size() >= encoding_.width; units.remove_prefix(encoding_.width)) {
            std::uint32_t unit = 0;
            for (std::size_t i = 0; i < encoding_.width; ++i) {
                unit = unit << 8U |
                       static_cast<unsigned char>(units[encoding_.big_endian ? i : encoding_.width - 1 - i]);
            }
            add(text, unit);
        }
        if (!units.empty()) {
            append_utf8(text, replacement);
        }
        return text;
    }

private:
    static constexpr std::uint32_t replacement = 0xfffd;

    void add(std::string& text, std::uint32_t unit) {
        const std::uint32_t high = std::exchange(high_, 0);
        const bool is_low = unit >> 10U == 0x37;
        if (high != 0 && is_low) {
            append_utf8(text, 0x10000 + ((high & 0x3ffU) << 10U | (unit & 0x3ffU)));
            return;
        }
        if (high != 0) {
            append_utf8(text, replacement);
        }
        if (unit >> 10U == 0x36) {
            high_ = unit;
        } else if (unit != 0xfeff) {
            append_utf8(text, is_low || unit > 0x10ffff ? replacement : unit);
        }
    }

    Encoding encoding_;
    std::uint32_t high_ = 0;
};

class WideStream final : public ByteStream {
public:
    WideStream(std::unique_ptr<ByteStream> wide, Encoding encoding)
        : ByteStream(wide->name()), wide_(std::move(wide)), decoder_(encoding) {}

    void check_the_rest() override { wide_->check_the_rest(); }

private:
    std::size_t read_some(std::span<char> buffer) override {
        while (handed_out_ == text_.size()) {
            const std::size_t count = wide_->read(units_);
            if (count == 0) {
                return 0;
            }
            text_ = decoder_.decode({units_.data(), count});
            handed_out_ = 0;
        }
        const std::size_t count = text_.copy(buffer.data(), buffer.size(), handed_out_);
        handed_out_ += count;
        return count;
    }

    std::unique_ptr<ByteStream> wide_;
    WideDecoder decoder_;
    std::array<char, 4096> units_{};
    std::string text_;
    std::size_t handed_out_ = 0;
};

}  // namespace

std::string to_utf8(std::string_view text) {
    if (const Encoding encoding = encoding_of(text); encoding.width > 1) {
        return WideDecoder(encoding).decode(text);
    }
    while (text.starts_with(utf8_mark)) {
        text.remove_prefix(utf8_mark.size());
    }
    return std::string(text);
}

std::unique_ptr<ByteStream> decode_text(std::unique_ptr<ByteStream> stream) {
    if (const Encoding encoding = encoding_of(stream->peek(4)); encoding.width > 1) {
        return std::make_unique<WideStream>(std::move(stream), encoding);
    }
    if (std::array<char, utf8_mark.size()> mark{}; stream->peek(mark.size()) == utf8_mark) {
        stream->read(mark);
    }
    return stream;
}

bool looks_binary(std::string_view text) {
    const std::string_view head = text.substr(0, 512);
    const auto controls = std::ranges::count_if(
        head, [](unsigned char letter) { return letter < '\t' || (letter > '\r' && letter < 0x1a); });
    return static_cast<std::size_t>(controls) > head.size() / 50;
}

}  // namespace tracequeue
