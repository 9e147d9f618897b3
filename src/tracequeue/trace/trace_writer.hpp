#pragma once

#include <cstdint>
#include <string>

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

enum class TraceFormat {
    text,       ///< Bellcore's form: seconds and bytes.
    csv,        ///< The same under a header.
    pcap,       ///< Ethernet, IPv4 and UDP headers, as a capture with a short snap length has them.
    pcap_full,  ///< With a payload of zeros as well, for tools that send the frames.
};

/// The format that `flag` names (text, csv, pcap, pcap-full) or, if that is null, the extension of `path`.
TraceFormat trace_format(const Setting* flag, const std::string& path);

/// What tells flows apart in a pcap. Text has no place for it.
struct PacketLabel {
    std::uint16_t udp_port = 9;  ///< The destination port; 9 is "discard".
    std::uint8_t dscp = 0;
    const Conversation* conversation = nullptr;  ///< If given, its addresses, protocol and ports are written,
    std::uint32_t sender = 0;                    ///< from this end.
};

/// Writes packets as they come, with nanosecond times. The file appears on `commit`.
class TraceWriter {
public:
    TraceWriter(std::string path, TraceFormat format);

    /// `size` is the length on the wire. A pcap holds times from 1970 to 2106 and refuses others.
    void add(Time time, std::uint32_t size, PacketLabel label = {});
    void add(const Trace& trace, Time origin);

    void commit() { file_.commit(); }

    [[nodiscard]] std::uint64_t packets() const { return packets_; }
    [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

private:
    void add_line(Time time, std::uint32_t size, char separator);
    void add_frame(Time time, std::uint32_t size, PacketLabel label);

    OutputFile file_;
    TraceFormat format_;
    std::uint64_t packets_ = 0;
    std::uint64_t bytes_ = 0;
};

}  // namespace tracequeue
