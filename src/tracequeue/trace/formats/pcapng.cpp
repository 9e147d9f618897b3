#include <algorithm>
#include <cstring>
#include <vector>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/capture_sink.hpp"
#include "tracequeue/trace/formats/format.hpp"

namespace tracequeue {
namespace {

enum BlockType : std::uint32_t {
    interface_block = 1,
    old_packet_block = 2,
    simple_packet_block = 3,
    statistics_block = 5,
    packet_block = 6,
    section_block = 0x0a0d0d0a,
};

constexpr std::uint32_t byte_order_magic = 0x1a2b3c4d;
constexpr std::size_t framing_bytes = 12;  // The type, and the length at both ends.
constexpr std::size_t packet_data_at = 28;
constexpr std::size_t largest_block = std::size_t{128} << 20U;
constexpr std::size_t most_option_bytes = std::size_t{1} << 18U;
constexpr std::size_t most_interfaces = 1'000'000;

struct Interface {
    std::uint32_t link_type = 0;
    Int128 ticks_per_second = 1'000'000;
    std::int64_t offset_s = 0;
    std::uint64_t tick_ns = 1000;  ///< 0 unless it is whole.
    /// Writers report the same drops in several counters, so the highest counts.
    std::uint64_t dropped_between_packets = 0;
    std::uint64_t dropped_in_statistics = 0;

    [[nodiscard]] Int128 to_ns(std::uint64_t ticks) const {
        constexpr Int128 second = 1'000'000'000;
        // The usual resolutions need no 128-bit division.
        return offset_s * second +
               (tick_ns > 0 ? Int128{ticks} * tick_ns : ticks * second / ticks_per_second);
    }
};

class PcapngReader {
public:
    PcapngReader(ByteStream& stream, CaptureSink& sink) : stream_(stream), sink_(sink) {}

    void read() {
        read_blocks();
        end_section();
    }

private:
    void end_section() {
        for (const Interface& one : interfaces_) {
            sink_.note_lost(std::max(one.dropped_between_packets, one.dropped_in_statistics));
        }
        interfaces_.clear();
    }

    /// Calls `take` with the code of each option from `at` on, and the place of its value.
    void for_each_option(std::size_t at, auto take) const {
        for (; at + 8 <= block_.size() && field<std::uint16_t>(at) != 0;
             at += 4 + (field<std::uint16_t>(at + 2) + 3U) / 4 * 4) {
            take(field<std::uint16_t>(at), at + 4);
        }
    }

    void read_drops_of_packet(Interface& source, std::size_t captured) const {
        constexpr std::uint16_t drop_count_option = 4;
        for_each_option(packet_data_at + (captured + 3) / 4 * 4, [&](std::uint16_t code, std::size_t at) {
            if (code == drop_count_option && at + 12 <= block_.size()) {
                source.dropped_between_packets += field<std::uint64_t>(at);
            }
        });
    }

    void read_statistics() {
        constexpr std::uint16_t interface_drops_option = 5;
        constexpr std::uint16_t system_drops_option = 7;
        const auto number = field<std::uint32_t>(8);
        for_each_option(20, [&](std::uint16_t code, std::size_t at) {
            if ((code == interface_drops_option || code == system_drops_option) &&
                number < interfaces_.size() && field<std::uint64_t>(at) != UINT64_MAX) {
                std::uint64_t& dropped = interfaces_[number].dropped_in_statistics;
                dropped = std::max(dropped, field<std::uint64_t>(at));
            }
        });
    }

    void read_blocks() {
        while (!(block_ = stream_.look(packet_data_at)).empty()) {
            if (read_usual_packet()) {
                continue;
            }
            if (block_.size() >= 8 && field<std::uint64_t>(0) == 0) {
                if (!stream_.skip_zeros()) {
                    sink_.refuse_as_damaged("its block is all zeros");
                }
                return;
            }
            const std::size_t length = block_.size() < framing_bytes ? framing_bytes : stated_length();
            if ((block_ = stream_.look(length)).size() < length) {
                sink_.note_cut_off();
                return;
            }
            if (field<std::uint32_t>(length - 4) != length) {
                sink_.refuse_as_damaged("the lengths at the two ends of its block differ");
            }
            read_block();
            stream_.advance(length);
        }
    }

    /// Takes a sound packet block in this machine's byte order with few checks. Anything else goes the long
    /// way.
    bool read_usual_packet() {
        const Frame ahead = stream_.look_ahead();
        if (swapped_ || ahead.size() < packet_data_at) {
            return false;
        }
        const auto word = [&](std::size_t at) {
            std::uint32_t value = 0;
            std::memcpy(&value, &ahead[at], sizeof value);
            return value;
        };
        const std::size_t length = word(4);
        const std::size_t captured = word(20);
        if (word(0) != packet_block || length % 4 != 0 || length < packet_data_at + captured + 4 ||
            length > ahead.size() || word(8) >= interfaces_.size() || word(length - 4) != length) {
            return false;
        }
        Interface& source = interfaces_[word(8)];
        if (source.tick_ns == 0 || source.offset_s != 0) {
            return false;
        }
        usual_.time_ns = Int128{std::uint64_t{word(12)} << 32U | word(16)} * source.tick_ns;
        usual_.wire_length = word(24);
        usual_.link_type = source.link_type;
        usual_.frame = ahead.subspan(packet_data_at, captured);
        usual_.interface = word(8);
        sink_.add(usual_);
        if (length >= packet_data_at + captured + 16) {
            block_ = ahead.first(length);
            read_drops_of_packet(source, captured);
        }
        stream_.advance(length);
        return true;
    }

    template <typename Number>
    [[nodiscard]] Number field(std::size_t at) const {
        Number value{};
        if (at + sizeof value > block_.size()) {
            sink_.refuse_as_damaged("its block is too short for its contents");
        }
        std::memcpy(&value, block_.data() + at, sizeof value);
        return swapped_ ? boost::endian::endian_reverse(value) : value;
    }

    /// A wrong length must be caught here, or one that points past the end would pass for a cut-off file.
    std::size_t stated_length() {
        const auto type = field<std::uint32_t>(0);
        if (type == section_block && field<std::uint32_t>(8) != byte_order_magic) {
            swapped_ = !swapped_;
        }
        const std::size_t length = field<std::uint32_t>(4);
        const bool is_packet =
            (type == packet_block || type == old_packet_block) && block_.size() == packet_data_at;
        const std::size_t captured = is_packet ? field<std::uint32_t>(20) : 0;
        const std::size_t least = is_packet ? packet_data_at + captured + 4 : framing_bytes;
        if (length % 4 != 0 || length < least || length > largest_block ||
            (is_packet && length > least + most_option_bytes)) {
            sink_.refuse_as_damaged(fmt::format("its block claims {} bytes", format_count(length)));
        }
        return length;
    }

    void read_block() {
        switch (field<std::uint32_t>(0)) {
            case section_block:
                if (field<std::uint32_t>(8) != byte_order_magic || field<std::uint16_t>(12) != 1) {
                    sink_.refuse_as_damaged("its section is not pcapng of version 1");
                }
                end_section();
                break;
            case statistics_block:
                read_statistics();
                break;
            case interface_block:
                read_interface();
                break;
            case packet_block:
                read_packet(field<std::uint32_t>(8));
                break;
            case old_packet_block:
                read_packet(field<std::uint16_t>(8));
                break;
            case simple_packet_block:
                throw InputError(stream_.name(),
                                 "its packets are Simple Packet Blocks, which carry no time; capture again "
                                 "with dumpcap or tcpdump");
            default:
                break;
        }
    }

    [[nodiscard]] Int128 ticks_per_second(std::uint8_t resolution) const {
        const bool is_binary = resolution >= 0x80;
        const unsigned exponent = resolution & 0x7fU;
        if (exponent > (is_binary ? 64U : 19U)) {
            sink_.refuse_as_damaged("its interface's time resolution is finer than 64 bits can hold");
        }
        Int128 ticks = 1;
        for (unsigned i = 0; i < exponent; ++i) {
            ticks *= is_binary ? 2 : 10;
        }
        return ticks;
    }

    void read_interface() {
        constexpr std::uint16_t resolution_option = 9;
        constexpr std::uint16_t offset_option = 14;
        if (interfaces_.size() == most_interfaces) {
            sink_.refuse_as_damaged("a million interfaces come before it, which is the limit");
        }
        Interface described{field<std::uint16_t>(8)};
        for_each_option(16, [&](std::uint16_t code, std::size_t at) {
            if (code == resolution_option) {
                described.ticks_per_second = ticks_per_second(field<std::uint8_t>(at));
                const Int128 second = 1'000'000'000;
                described.tick_ns = static_cast<std::uint64_t>(
                    second % described.ticks_per_second == 0 ? second / described.ticks_per_second : 0);
            } else if (code == offset_option) {
                described.offset_s = field<std::int64_t>(at);
            }
        });
        interfaces_.push_back(described);
    }

    void read_packet(std::uint32_t interface_number) {
        if (interface_number >= interfaces_.size()) {
            sink_.refuse_as_damaged(fmt::format("its interface {} was never described", interface_number));
        }
        Interface& source = interfaces_[interface_number];
        if (field<std::uint32_t>(0) == packet_block) {
            read_drops_of_packet(source, field<std::uint32_t>(20));
        } else if (const auto drops = field<std::uint16_t>(10); drops != UINT16_MAX) {
            source.dropped_between_packets += drops;
        }
        const auto wire_length = field<std::uint32_t>(24);
        const std::uint64_t ticks = std::uint64_t{field<std::uint32_t>(12)} << 32U | field<std::uint32_t>(16);
        sink_.add({source.to_ns(ticks), wire_length, source.link_type, swapped_,
                   block_.subspan(packet_data_at, field<std::uint32_t>(20)), interface_number});
    }

    ByteStream& stream_;
    CaptureSink& sink_;
    Frame block_;
    CapturedPacket usual_;
    bool swapped_ = false;
    std::vector<Interface> interfaces_;
};

bool starts_like_pcapng(std::string_view head) {
    head = head.substr(0, 12);
    return head.starts_with("\n\r\r\n") &&
           (head.ends_with("\x1a\x2b\x3c\x4d") || head.ends_with("\x4d\x3c\x2b\x1a"));
}

// libpcap refuses interfaces that differ in link type or snap length, so the blocks are read here.
void read_pcapng(ByteStream& stream, CaptureSink& sink) {
    PcapngReader(stream, sink).read();
}

}  // namespace

extern const InputFormat pcapng_format{"pcapng",           "a capture", capture_keys,
                                       starts_like_pcapng, nullptr,     read_pcapng};

}  // namespace tracequeue
