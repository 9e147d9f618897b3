#include <array>
#include <cstdio>
#include <exception>
#include <memory>
#include <vector>

#include <fmt/core.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>

#include "tracequeue/trace/capture/capture_sink.hpp"
#include "tracequeue/trace/formats/format.hpp"

namespace tracequeue {
namespace {

/// Lends a ByteStream to libpcap as a FILE. An exception must not cross C code, so it waits here.
struct LentStream {
    ByteStream& stream;
    std::exception_ptr failure;

    static ssize_t read(void* cookie, char* buffer, std::size_t size) noexcept {
        auto& lent = *static_cast<LentStream*>(cookie);
        try {
            return static_cast<ssize_t>(lent.stream.read({buffer, size}));
        } catch (...) {
            lent.failure = std::current_exception();
            return -1;
        }
    }

    void rethrow_failure() const {
        if (failure) {
            std::rethrow_exception(failure);
        }
    }
};

using Capture = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

Capture open_capture(LentStream& lent, std::vector<char>& buffer) {
    FILE* file = fopencookie(&lent, "r", {&LentStream::read, nullptr, nullptr, nullptr});
    if (file == nullptr) {
        throw std::bad_alloc();
    }
    static_cast<void>(std::setvbuf(file, buffer.data(), _IOFBF, buffer.size()));
    __fsetlocking(file, FSETLOCKING_BYCALLER);
    std::array<char, PCAP_ERRBUF_SIZE> message{};
    Capture capture(
        pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, message.data()),
        &pcap_close);
    if (!capture) {
        static_cast<void>(std::fclose(file));
        lent.rethrow_failure();
        throw InputError(lent.stream.name(),
                         fmt::format("the capture's header is damaged ({}); save it again", message.data()));
    }
    return capture;
}

bool starts_like_pcap(ByteStream& stream) {
    const std::string_view head = stream.peek(4);
    for (const std::string_view magic : {"\xa1\xb2\xc3\xd4", "\xa1\xb2\x3c\x4d", "\xa1\xb2\xcd\x34"}) {
        if (head.starts_with(magic) || head.starts_with(std::string(magic.rbegin(), magic.rend()))) {
            return true;
        }
    }
    return false;
}

void read_pcap(ByteStream& stream, const ReadOptions& options, TraceBuilder& builder) {
    CaptureSink sink(options, builder);
    LentStream lent{stream, {}};
    std::vector<char> buffer(block_bytes_for(stream));
    const Capture capture = open_capture(lent, buffer);
    CapturedPacket packet;
    packet.link_type = static_cast<std::uint32_t>(pcap_datalink(capture.get()));
    packet.swapped = pcap_is_swapped(capture.get()) == 1;
    pcap_pkthdr* header = nullptr;
    const u_char* data = nullptr;
    int status = 0;
    while ((status = pcap_next_ex(capture.get(), &header, &data)) == 1) {
        // The file's seconds are unsigned; libpcap turns those after 2038 negative.
        const std::chrono::seconds seconds{static_cast<std::uint32_t>(header->ts.tv_sec)};
        packet.time_ns = (seconds + Time{header->ts.tv_usec}).count();
        packet.wire_length = header->len;
        packet.frame = {data, header->caplen};
        sink.add(packet);
    }
    lent.rethrow_failure();
    if (status == PCAP_ERROR) {
        if (std::feof(pcap_file(capture.get())) == 0) {
            sink.refuse_as_damaged(pcap_geterr(capture.get()));
        }
        sink.note_cut_off();
    }
    sink.finish();
}

}  // namespace

extern const InputFormat pcap_format{"pcap", true, starts_like_pcap, read_pcap};

}  // namespace tracequeue
