#include <cstdlib>
#include <optional>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/capture_sink.hpp"
#include "tracequeue/trace/formats/format.hpp"

// Endace's Extensible Record Format: records and nothing else, each under a header of 16 bytes.
namespace tracequeue {
namespace {

constexpr std::size_t erf_header_bytes = 16;

struct ErfHeader {
    std::uint32_t fraction;  ///< In 2^-32 s.
    std::uint32_t seconds;
    unsigned type;
    std::size_t record_bytes;

    explicit ErfHeader(const unsigned char* bytes)
        : fraction(boost::endian::load_little_u32(bytes)),
          seconds(boost::endian::load_little_u32(bytes + 4)),
          type(bytes[8] & 0x7fU),
          record_bytes(boost::endian::load_big_u16(bytes + 10)) {}

    [[nodiscard]] bool is_padding() const { return type == 48; }
    [[nodiscard]] bool is_sound() const {
        return ((type >= 1 && type <= 29) || is_padding()) && record_bytes >= erf_header_bytes;
    }
};

/// There is no magic, so the records must follow each other soundly, with times that a capture could have.
bool starts_like_erf(std::string_view head) {
    constexpr std::uint32_t year_1990 = 631'152'000;
    constexpr std::int64_t day = 86'400;
    if (!contains(head.substr(0, 64), '\0')) {
        return false;
    }
    std::optional<std::int64_t> last;
    std::size_t records = 0;
    std::size_t at = 0;
    for (; at + erf_header_bytes <= head.size() && records < 20; ++records) {
        const ErfHeader header(reinterpret_cast<const unsigned char*>(head.data() + at));
        const bool is_timely =
            header.seconds > year_1990 && std::abs(last.value_or(header.seconds) - header.seconds) < 7 * day;
        if (!header.is_sound() || !(is_timely || header.is_padding())) {
            return false;
        }
        last = header.is_padding() ? last : header.seconds;
        at += header.record_bytes;
    }
    return records > 1 || (records == 1 && at == head.size());
}

void read_erf(ByteStream& stream, CaptureSink& sink) {
    constexpr std::int64_t second = 1'000'000'000;
    CapturedPacket packet;
    packet.link_type = link_types::erf;
    while (!(packet.frame = stream.look(erf_header_bytes)).empty()) {
        if (packet.frame.size() < erf_header_bytes) {
            sink.note_cut_off();
            break;
        }
        const ErfHeader header(packet.frame.data());
        if (!header.is_sound()) {
            if (stream.skip_zeros()) {
                break;
            }
            sink.refuse_as_damaged(
                fmt::format("its ERF record has type {} and {} bytes", header.type, header.record_bytes));
        }
        if ((packet.frame = stream.look(header.record_bytes)).size() < header.record_bytes) {
            sink.note_cut_off();
            break;
        }
        packet.time_ns =
            header.seconds * second + ((header.fraction * second + (std::int64_t{1} << 31U)) >> 32U);
        sink.add(packet);
        stream.advance(header.record_bytes);
    }
}

}  // namespace

extern const InputFormat erf_format{"erf", "a capture", capture_keys, starts_like_erf, nullptr, read_erf};

}  // namespace tracequeue
