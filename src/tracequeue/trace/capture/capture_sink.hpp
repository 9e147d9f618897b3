#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/trace/capture/duplicates.hpp"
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
    void finish_file();

    /// Counts packets that the capturing device says it missed.
    void note_lost(std::uint64_t packets);

    /// Reports what was left out or changed, after the last file.
    void finish();

private:
    /// A packet that waits: one of the first, until it is known what a copy is, or one after a jump of the
    /// clock.
    struct Held {
        CapturedPacket packet;
        std::vector<unsigned char> frame;
        Time time;
        std::uint32_t size;
        bool kept;
    };

    void add_from_wire(const CapturedPacket& packet, const CapturedPacket& to_filter, std::uint32_t length);
    void add_near_jump(const CapturedPacket& packet, std::uint32_t size, bool kept);
    void add_on_steady_clock(const CapturedPacket& packet, const IpPacket& ip, std::uint32_t size, bool kept);
    bool passes_filter(const CapturedPacket& packet, std::uint32_t interface);
    bool can_be_sized(const CapturedPacket& packet, bool is_ip);
    void hold(const CapturedPacket& packet, Time time, std::uint32_t size, bool kept);
    void leave_out_a_first_stray();
    void release_held();
    void take(const CapturedPacket& packet, const IpPacket& ip, Time time, std::uint32_t size, bool kept);
    void add_with_conversation(const CapturedPacket& packet, const IpPacket& outer, Time time,
                               std::uint32_t size, bool kept);
    void refuse_if_empty() const;

    const ReadOptions& options_;
    TraceBuilder& builder_;
    std::string file_;
    std::optional<PacketFilter> filter_;
    std::vector<Held> held_;
    std::optional<Held>
        after_jump_;  ///< The next packet tells whether the clock was set, or this time is a stray.
    std::optional<Recordings> recordings_;  ///< In a file whose clock starts at 0, as a simulator's does.
    std::optional<DuplicateFinder> duplicates_;
    ConversationFinder finder_{options_.sums_floods};
    CaptureSink* next_ = nullptr;
    std::string_view correction_;  ///< The last one that was noted.
    std::uint64_t seen_ = 0;
    std::uint64_t seen_before_file_ = 0;
    std::uint64_t not_ip_ = 0;
    std::uint64_t jumps_ = 0;
    std::uint64_t first_jump_ = 0;
    Int128 last_time_ns_ = 0;
    Time latest_tcp_ = Time::min();
    bool has_tcp_out_of_order_ = false;
    Int128 jumped_ns_ = 0;
    Int128 jumped_from_ns_ = 0;
};

}  // namespace tracequeue
