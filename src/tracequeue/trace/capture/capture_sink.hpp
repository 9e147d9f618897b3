#pragma once

#include <cstdint>
#include <optional>

#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/capture/packet_filter.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

struct CapturedPacket {
    Int128 time_ns = 0;  ///< A damaged pcapng can hold times that 64 bits cannot.
    std::uint32_t wire_length = 0;
    std::uint32_t link_type = 0;
    bool swapped = false;  ///< Whether the file's byte order is not this machine's.
    Frame frame;
};

/// What pcap and pcapng share: turns captured frames into a trace's packets.
class CaptureSink {
public:
    CaptureSink(const ReadOptions& options, TraceBuilder& builder);

    void add(const CapturedPacket& packet);

    /// Fails the run, and blames the packet that comes next.
    [[noreturn]] void refuse_as_damaged(std::string_view cause) const;

    void note_cut_off();

    /// Reports what was left out or changed.
    void finish();

private:
    Time on_steady_clock(Int128 time_ns);
    bool passes_filter(const CapturedPacket& packet);
    bool can_be_sized(const CapturedPacket& packet, bool is_ip);

    const ReadOptions& options_;
    TraceBuilder& builder_;
    std::optional<PacketFilter> filter_;
    std::uint64_t seen_ = 0;
    std::uint64_t not_ip_ = 0;
    std::uint64_t jumps_ = 0;
    std::uint64_t first_jump_ = 0;
    Int128 last_time_ns_ = 0;
    Int128 jumped_ns_ = 0;
};

}  // namespace tracequeue
