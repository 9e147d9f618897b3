#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/trace/capture/capture_survey.hpp"
#include "tracequeue/trace/capture/captured_packet.hpp"
#include "tracequeue/trace/capture/packet_filter.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue {

/// What all capture formats share: turns captured frames into a trace's packets.
class CaptureSink {
public:
    CaptureSink(const ReadOptions& options, TraceBuilder& builder);

    /// The packets go to `next` as well, so that one pass over a file serves several filters.
    void share_with(CaptureSink& next) { next_ = &next; }

    /// Messages count packets from the start of each file.
    void start_file(std::string name);

    void add(const CapturedPacket& packet);

    /// Fails the run, and blames the packet that comes next.
    [[noreturn]] void refuse_as_damaged(std::string_view cause) const;

    void note_cut_off();

    /// Counts packets that the capturing device says it missed.
    void note_lost(std::uint64_t packets);

    /// Reports what was left out or changed, after the last file.
    void finish();

private:
    void add_from_wire(const CapturedPacket& packet, const CapturedPacket& to_filter, std::uint32_t length);
    Time on_steady_clock(Int128 time_ns);
    bool passes_filter(const CapturedPacket& packet, std::uint32_t interface);
    bool can_be_sized(const CapturedPacket& packet, bool is_ip);
    void add_with_conversation(Time time, std::uint32_t size, bool kept, const IpPacket& ip);
    void refuse_if_empty() const;

    const ReadOptions& options_;
    TraceBuilder& builder_;
    std::string file_;
    std::optional<PacketFilter> filter_;
    CaptureSurvey survey_;
    ConversationFinder finder_;
    CaptureSink* next_ = nullptr;
    std::string_view correction_;  ///< The last one that was noted.
    std::uint64_t seen_ = 0;
    std::uint64_t seen_before_file_ = 0;
    std::uint64_t not_ip_ = 0;
    std::uint64_t lost_ = 0;
    std::uint64_t jumps_ = 0;
    std::uint64_t first_jump_ = 0;
    Int128 last_time_ns_ = 0;
    Time latest_tcp_ = Time::min();
    bool has_tcp_out_of_order_ = false;
    Int128 jumped_ns_ = 0;
};

}  // namespace tracequeue
