#include "tracequeue/trace/trace_writer.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include <boost/endian/conversion.hpp>
#include <fmt/compile.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr std::uint64_t one_second = 1'000'000'000;
constexpr std::uint32_t ethernet_bytes = 14;
constexpr std::uint32_t largest_snap_length = 262'144;

/// The file is big-endian like the headers in it, so one kind of field serves both.
class Fields {
public:
    Fields& put(std::uint64_t value, unsigned width) {
        for (unsigned shift = 8 * width; shift > 0; shift -= 8) {
            bytes_[used_++] = static_cast<char>(value >> (shift - 8));
        }
        return *this;
    }

    [[nodiscard]] std::string_view text() const { return {bytes_.data(), used_}; }

private:
    std::array<char, ethernet_bytes + 40 + 20> bytes_{};
    std::size_t used_ = 0;
};

void put_ip_header(Fields& fields, const Conversation& ends, PacketLabel label, std::uint32_t length) {
    const auto word_of = [&](std::uint32_t end, std::size_t index) {
        return boost::endian::load_big_u32(&ends.ends[end ^ label.sender].host[4 * index]);
    };
    if (ends.is_v6) {
        fields.put(0x86dd, 2).put(0x6000'0000U | (label.dscp & 0x3fU) << 22U, 4);
        fields.put(std::max(length, 40U) - 40, 2).put(ends.protocol, 1).put(64, 1);
        for (std::uint32_t index = 0; index < 8; ++index) {
            fields.put(word_of(index / 4, index % 4), 4);
        }
        return;
    }
    std::array<std::uint32_t, 5> words{0x4500'0000U | (label.dscp & 0x3fU) << 18U | length, 0x4000,
                                       0x4000'0000U | std::uint32_t{ends.protocol} << 16U, word_of(0, 0),
                                       word_of(1, 0)};
    std::uint32_t sum = 0;
    for (const std::uint32_t word : words) {
        sum += (word >> 16U) + (word & 0xffffU);
    }
    sum = (sum >> 16U) + (sum & 0xffffU);
    words[2] |= ~(sum + (sum >> 16U)) & 0xffffU;
    fields.put(0x0800, 2);
    std::ranges::for_each(words, [&](std::uint32_t word) { fields.put(word, 4); });
}

Fields frame_headers(std::uint32_t size, PacketLabel label) {
    // Addresses reserved for documentation (RFC 7042, RFC 5737).
    constexpr std::uint64_t first_mac = 0x00005e005301;
    const Conversation made_up{
        {{{{192, 0, 2, 1}, 49152}, {{192, 0, 2, 2}, label.udp_port}}}, 17, false, true};
    const Conversation& ends = label.conversation != nullptr ? *label.conversation : made_up;
    // Length 0 is how offloaded frames say that they are longer than the field can hold.
    const std::uint32_t ip_length =
        size < ethernet_bytes || size - ethernet_bytes > 0xffff ? 0 : size - ethernet_bytes;
    Fields fields;
    put_ip_header(fields.put(first_mac + 1, 6).put(first_mac, 6), ends, label, ip_length);
    if (!ends.has_ports) {
        return fields;
    }
    const std::uint32_t ip_bytes = ends.is_v6 ? 40 : 20;
    fields.put(ends.ends[label.sender].port, 2).put(ends.ends[1 - label.sender].port, 2);
    // TCP gets no numbers, only its header's length, the flag ACK and a window.
    return ends.protocol == 6 ? fields.put(0, 8).put(0x5010'ffff, 4).put(0, 4)
                              : fields.put(std::max(ip_length, ip_bytes) - ip_bytes, 2).put(0, 2);
}

}  // namespace

TraceFormat trace_format(const Setting* flag, const std::string& path) {
    if (flag != nullptr) {
        return static_cast<TraceFormat>(flag->choice({"text", "csv", "pcap", "pcap-full"}));
    }
    const std::string extension = lowercase(std::filesystem::path(path).extension().string());
    for (const std::string_view unwritten : {".pcapng", ".gz", ".zst", ".xz", ".bz2", ".z", ".zip"}) {
        if (extension == unwritten) {
            throw InputError(printable(path),
                             fmt::format("{} files are read but not written; end the name in .txt, .csv or "
                                         ".pcap, or pipe -o - into a compressor",
                                         extension));
        }
    }
    if (extension == ".pcap" || extension == ".cap") {
        return TraceFormat::pcap;
    }
    return extension == ".csv" ? TraceFormat::csv : TraceFormat::text;
}

TraceWriter::TraceWriter(std::string path, TraceFormat format) : file_(std::move(path)), format_(format) {
    if (format == TraceFormat::csv) {
        file_.write("time_s,size_bytes\n");
    } else if (format != TraceFormat::text) {
        constexpr std::uint32_t magic_ns = 0xa1b23c4d;
        Fields header;
        header.put(magic_ns, 4).put(2, 2).put(4, 2).put(0, 8).put(largest_snap_length, 4).put(1, 4);
        file_.write(header.text());
    }
}

void TraceWriter::add(const Trace& trace, Time origin) {
    PageReleaser releaser(trace);
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        releaser.pass();
        add(origin + trace.times()[i], trace.sizes()[i]);
    }
}

void TraceWriter::add(Time time, std::uint32_t size, PacketLabel label) {
    if (++packets_ % 65'536 == 0) {
        stop_if_interrupted();
    }
    bytes_ += size;
    if (format_ == TraceFormat::text || format_ == TraceFormat::csv) {
        add_line(time, size, format_ == TraceFormat::csv ? ',' : ' ');
    } else {
        add_frame(time, size, label);
    }
}

void TraceWriter::add_line(Time time, std::uint32_t size, char separator) {
    auto ns = static_cast<std::uint64_t>(time.count());
    if (time < Time::zero()) {
        file_.write("-");
        ns = -ns;
    }
    std::array<char, 40> line{};
    const char* end = fmt::format_to(line.data(), FMT_COMPILE("{}.{:09}{}{}\n"), ns / one_second,
                                     ns % one_second, separator, size);
    file_.write({line.data(), end});
}

void TraceWriter::add_frame(Time time, std::uint32_t size, PacketLabel label) {
    const auto ns = static_cast<std::uint64_t>(time.count());
    if (ns / one_second > std::numeric_limits<std::uint32_t>::max()) {
        throw InputError(printable(file_.path()),
                         fmt::format("pcap holds times from 1970 to 2106, and packet {} is outside them; "
                                     "write text, or count times from the first packet",
                                     packets_));
    }
    const Fields headers = frame_headers(size, label);
    const auto header_bytes = static_cast<std::uint32_t>(headers.text().size());
    const std::uint32_t captured =
        std::min(size, format_ == TraceFormat::pcap_full ? largest_snap_length : header_bytes);
    file_.write(
        Fields().put(ns / one_second, 4).put(ns % one_second, 4).put(captured, 4).put(size, 4).text());
    file_.write(headers.text().substr(0, captured));
    if (captured > header_bytes) {
        static const std::string zeros(largest_snap_length, '\0');
        file_.write(std::string_view(zeros).substr(0, captured - header_bytes));
    }
}

}  // namespace tracequeue
