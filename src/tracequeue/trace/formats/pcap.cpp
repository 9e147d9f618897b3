#include <algorithm>
#include <cstring>
#include <utility>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/capture_sink.hpp"
#include "tracequeue/trace/formats/format.hpp"

namespace tracequeue {
namespace {

constexpr std::uint32_t microsecond_magic = 0xa1b2c3d4;
constexpr std::uint32_t nanosecond_magic = 0xa1b23c4d;
constexpr std::uint32_t long_header_magic =
    0xa1b2cd34;  // Of some old Linux systems, and of FRITZ!Box routers.

bool is_pcap_magic(std::uint32_t word) {
    const auto is_native = [](std::uint32_t one) {
        return one == microsecond_magic || one == nanosecond_magic || one == long_header_magic;
    };
    return is_native(word) || is_native(boost::endian::endian_reverse(word));
}

template <typename Number>
Number pcap_field(Frame bytes, std::size_t at, bool swapped) {
    Number value{};
    std::memcpy(&value, bytes.data() + at, sizeof value);
    return swapped ? boost::endian::endian_reverse(value) : value;
}

/// libpcap stops at the header of a second file, which cat leaves among the records, so they are read here.
class PcapReader {
public:
    PcapReader(ByteStream& stream, CaptureSink& sink) : stream_(stream), sink_(sink) {}

    void read() {
        if (!read_file_header()) {
            throw InputError(stream_.name(), "the capture's header is damaged or cut off; save it again");
        }
        for (Frame head; !(head = stream_.look(record_header_)).empty();) {
            if (head.size() < record_header_ ||
                !(starts_a_file(head) ? read_file_header() : read_record(head))) {
                sink_.note_cut_off();
                return;
            }
        }
    }

private:
    /// The magic alone could be a time in 2055, but the version after it is rarely that time's fraction.
    static bool starts_a_file(Frame head) {
        const auto version = pcap_field<std::uint32_t>(head, 4, false);
        return (version == 0x00040002 || version == 0x04000200 || version == 0x00020004 ||
                version == 0x02000400) &&
               is_pcap_magic(pcap_field<std::uint32_t>(head, 0, false));
    }

    bool read_file_header() {
        constexpr std::size_t length = 24;
        const Frame head = stream_.look(length);
        if (head.size() < length || !is_pcap_magic(pcap_field<std::uint32_t>(head, 0, false))) {
            return false;
        }
        packet_.swapped = pcap_field<std::uint32_t>(head, 0, false) >> 16U != microsecond_magic >> 16U;
        const auto magic = field(head, 0);
        tick_ns_ = magic == nanosecond_magic ? 1 : 1000;
        record_header_ = magic == long_header_magic ? 24 : 16;
        may_swap_lengths_ = pcap_field<std::uint16_t>(head, 6, packet_.swapped) < 4;
        snap_length_ = field(head, 16);
        packet_.link_type = field(head, 20) & 0xffffU;
        const auto major = pcap_field<std::uint16_t>(head, 4, packet_.swapped);
        stream_.advance(length);
        return major >= 2;
    }

    bool read_record(Frame head) {
        constexpr std::uint32_t usual_limit = 262'144;
        std::uint32_t captured = field(head, 8);
        packet_.wire_length = field(head, 12);
        packet_.time_ns =
            std::int64_t{field(head, 0)} * 1'000'000'000 + std::int64_t{field(head, 4)} * tick_ns_;
        if (may_swap_lengths_ && captured > packet_.wire_length) {
            std::swap(captured, packet_.wire_length);  // Before version 2.4 they may come in either order.
        }
        // A wrong length must be caught here, or one that points past the end would pass for a cut-off file.
        if (captured > usual_limit &&
            captured > std::min({snap_length_, packet_.wire_length, largest_packet_bytes / 2})) {
            sink_.refuse_as_damaged(fmt::format("it claims {} captured bytes", format_count(captured)));
        }
        if (packet_.time_ns == 0 && captured == 0 && packet_.wire_length == 0) [[unlikely]] {
            if (!stream_.skip_zeros()) {
                sink_.refuse_as_damaged("it is all zeros");
            }
            return true;
        }
        const Frame record = stream_.look(record_header_ + captured);
        if (record.size() < record_header_ + captured) {
            return false;
        }
        packet_.frame = record.subspan(record_header_);
        sink_.add(packet_);
        stream_.advance(record.size());
        return true;
    }

    [[nodiscard]] std::uint32_t field(Frame bytes, std::size_t at) const {
        return pcap_field<std::uint32_t>(bytes, at, packet_.swapped);
    }

    ByteStream& stream_;
    CaptureSink& sink_;
    CapturedPacket packet_;
    std::int64_t tick_ns_ = 0;
    std::size_t record_header_ = 0;
    std::uint32_t snap_length_ = 0;
    bool may_swap_lengths_ = false;
};

bool starts_like_pcap(std::string_view head) {
    std::uint32_t word = 0;
    head.copy(reinterpret_cast<char*>(&word), sizeof word);
    return is_pcap_magic(word);
}

void read_pcap(ByteStream& stream, CaptureSink& sink) {
    PcapReader(stream, sink).read();
}

}  // namespace

extern const InputFormat pcap_format{"pcap", "a capture", capture_keys, starts_like_pcap, nullptr, read_pcap};

}  // namespace tracequeue
