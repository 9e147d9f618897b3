#include "tracequeue/trace/io/encoding.hpp"

#include <algorithm>
#include <array>

#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>
#include <unicode/unistr.h>

namespace tracequeue {
namespace {

constexpr std::size_t telling_bytes = 64;

/// The name of the text's UTF-16 or UTF-32, or null. All other text has its digits where ASCII has them.
const char* wide_charset_of(std::string_view text) {
    constexpr int least_confidence = 50;  // Binary data can reach less by chance.
    UErrorCode status = U_ZERO_ERROR;
    const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
    ucsdet_setText(detector.getAlias(), text.data(), static_cast<int>(std::min(text.size(), telling_bytes)),
                   &status);
    const UCharsetMatch* match = ucsdet_detect(detector.getAlias(), &status);
    if (match == nullptr || ucsdet_getConfidence(match, &status) < least_confidence) {
        return nullptr;
    }
    const char* name = ucsdet_getName(match, &status);
    return std::string_view(name).starts_with("UTF-") && std::string_view(name) != "UTF-8" ? name : nullptr;
}

std::size_t length_of_marks(std::string_view utf8) {
    constexpr std::string_view mark = "\ufeff";
    std::size_t length = 0;
    while (utf8.substr(length).starts_with(mark)) {
        length += mark.size();
    }
    return length;
}

class WideStream final : public ByteStream {
public:
    WideStream(std::unique_ptr<ByteStream> wide, const char* charset)
        : ByteStream(wide->name()),
          wide_(std::move(wide)),
          from_(ucnv_open(charset, &status_)),
          to_(ucnv_open("UTF-8", &status_)) {}

    void check_the_rest() override { wide_->check_the_rest(); }

private:
    std::size_t read_some(std::span<char> buffer) override {
        char* written = buffer.data();
        // The last bytes of a block may be only part of a letter.
        for (bool is_last = false; written == buffer.data() && !is_last;) {
            const auto input = wide_->look_ahead();
            is_last = input.empty();
            const char* const start = reinterpret_cast<const char*>(input.data());
            const char* read = start;
            status_ = U_ZERO_ERROR;
            ucnv_convertEx(to_.getAlias(), from_.getAlias(), &written, buffer.data() + buffer.size(), &read,
                           start + input.size(), pivot_.data(), &pivot_read_, &pivot_written_,
                           pivot_.data() + pivot_.size(), 0, static_cast<UBool>(is_last), &status_);
            wide_->advance(static_cast<std::size_t>(read - start));
        }
        return static_cast<std::size_t>(written - buffer.data());
    }

    std::unique_ptr<ByteStream> wide_;
    UErrorCode status_ = U_ZERO_ERROR;
    icu::LocalUConverterPointer from_;
    icu::LocalUConverterPointer to_;
    std::array<UChar, 1024> pivot_{};
    UChar* pivot_read_ = pivot_.data();
    UChar* pivot_written_ = pivot_.data();
};

}  // namespace

std::string to_utf8(std::string_view text) {
    std::string utf8;
    if (const char* charset = wide_charset_of(text)) {
        text = icu::UnicodeString(text.data(), static_cast<int>(text.size()), charset).toUTF8String(utf8);
    }
    return std::string(text.substr(length_of_marks(text)));
}

std::unique_ptr<ByteStream> decode_text(std::unique_ptr<ByteStream> stream) {
    if (const char* charset = wide_charset_of(stream->peek(telling_bytes))) {
        stream = std::make_unique<WideStream>(std::move(stream), charset);
    }
    stream->advance(length_of_marks(stream->peek(telling_bytes)));
    return stream;
}

bool looks_binary(std::string_view text) {
    const std::string_view head = text.substr(0, 512);
    const auto controls = std::ranges::count_if(
        head, [](unsigned char letter) { return letter < '\t' || (letter > '\r' && letter < 0x1a); });
    return static_cast<std::size_t>(controls) > head.size() / 50;
}

}  // namespace tracequeue
