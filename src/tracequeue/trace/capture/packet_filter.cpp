#include "tracequeue/trace/capture/packet_filter.hpp"

#include <algorithm>
#include <array>
#include <cstdio>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>
#include <pcap/pcap.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// libpcap maps link types and allows for other systems' loopback headers only when it has opened a file,
/// so it is shown the header of an empty one.
std::shared_ptr<bpf_program> compile(const std::string& expression, std::uint32_t link_type, bool swapped) {
    pcap_file_header header{0xa1b2c3d4, PCAP_VERSION_MAJOR, PCAP_VERSION_MINOR, 0, 0, 0xffff, link_type};
    if (swapped) {
        using boost::endian::endian_reverse;
        header = {endian_reverse(header.magic),
                  endian_reverse(header.version_major),
                  endian_reverse(header.version_minor),
                  0,
                  0,
                  endian_reverse(header.snaplen),
                  endian_reverse(header.linktype)};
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
    if (pcap_compile(capture.get(), program.get(), expression.c_str(), 1, PCAP_NETMASK_UNKNOWN) != 0) {
        throw ValueError(
            fmt::format("the filter {} does not compile for link type {} ({}); write it as for tcpdump, like "
                        "\"udp port 5004\"",
                        quote(expression), link_type, printable(pcap_geterr(capture.get()))));
    }
    return program;
}

bool names_tags(std::string_view expression) {
    return std::ranges::any_of(std::array{"vlan", "mpls", "pppoe", "llc", "ether[", "ether proto"},
                               [&](const char* word) { return expression.find(word) != std::string::npos; });
}

}  // namespace

PacketFilter::PacketFilter(std::string expression)
    : expression_(std::move(expression)), names_tags_(names_tags(expression_)) {}

bool PacketFilter::accepts(std::uint32_t link_type, bool swapped, Frame frame, std::uint32_t wire_length) {
    std::shared_ptr<bpf_program>& program = programs_[{link_type, swapped}];
    if (!program) {
        program = compile(expression_, link_type, swapped);
    }
    const Frame shown = names_tags_ ? frame : without_tags(link_type, frame, room_);
    const pcap_pkthdr header{{}, static_cast<bpf_u_int32>(shown.size()), wire_length};
    return pcap_offline_filter(program.get(), &header, shown.data()) != 0;
}

}  // namespace tracequeue
