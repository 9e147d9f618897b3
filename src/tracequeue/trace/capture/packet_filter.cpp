#include "tracequeue/trace/capture/packet_filter.hpp"

#include <array>
#include <cstdio>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>
#include <pcap/pcap.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

/// libpcap maps link types and allows for other systems' loopback headers only when it has opened a file,
/// so it is shown the header of an empty one.
std::shared_ptr<bpf_program> PacketFilter::compile(const Case& wanted) const {
    const auto [link_type, swapped, answers] = wanted;
    pcap_file_header header{0xa1b2c3d4, PCAP_VERSION_MAJOR, PCAP_VERSION_MINOR, 0, 0, 0xffff, link_type};
    if (swapped) {
        const auto reverse = [](auto&... fields) { (boost::endian::endian_reverse_inplace(fields), ...); };
        reverse(header.magic, header.version_major, header.version_minor, header.snaplen, header.linktype);
    }
    FILE* file = fmemopen(&header, sizeof header, "r");
    std::array<char, PCAP_ERRBUF_SIZE> message{};
    const std::unique_ptr<pcap_t, decltype(&pcap_close)> capture(
        file != nullptr ? pcap_fopen_offline(file, message.data()) : nullptr, &pcap_close);
    if (!capture) {
        throw std::bad_alloc();
    }
    std::shared_ptr<bpf_program> program(new bpf_program{}, [](bpf_program* compiled) {
        pcap_freecode(compiled);
        delete compiled;
    });
    // The optimiser refuses an expression that an answer has made false for every packet.
    const int optimise = terms_.empty() ? 1 : 0;
    if (pcap_compile(capture.get(), program.get(), terms_.answered(answers).c_str(), optimise,
                     PCAP_NETMASK_UNKNOWN) != 0) {
        throw ValueError(
            fmt::format("the filter {} does not compile for link type {} ({}); write it as for tcpdump, like "
                        "\"udp port 5004\"",
                        quote(expression_), link_type, printable(pcap_geterr(capture.get()))));
    }
    return program;
}

PacketFilter::PacketFilter(std::string expression)
    : expression_(std::move(expression)), terms_(expression_) {}

bool PacketFilter::accepts(const CapturedPacket& packet) {
    const Frame untagged = without_tags(packet, tags_, room_);
    const Frame shown = terms_.reads_raw_bytes() ? packet.frame : untagged;
    seen_with_tags_ += shown.size() != untagged.size() ? 1U : 0U;
    const Case wanted{packet.link_type, packet.swapped, terms_.answers(tags_)};
    std::shared_ptr<bpf_program>& program = programs_[wanted];
    if (!program) {
        program = compile(wanted);
    }
    const pcap_pkthdr header{{}, static_cast<bpf_u_int32>(shown.size()), packet.wire_length};
    return pcap_offline_filter(program.get(), &header, shown.data()) != 0;
}

}  // namespace tracequeue
