#pragma once

#include "tracequeue/application/capture/sides.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Which way each of a capture's packets goes, and what it is cut into. The traces of its directions keep
/// this, and make their packets only when asked.
struct PacketPaths {
    /// `Path::none` for one that goes through no hop.
    [[nodiscard]] Path path_of(const LoggedPacket& packet) const {
        const Path path = paths[packet.tag.conversation][packet.tag.sender];
        const bool is_reply = path == Path::back && !is_two_way && packet.kind != LoggedPacket::Kind::implied;
        return packet.is_kept || is_reply ? path : Path::none;
    }

    [[nodiscard]] bool is_cut(const LoggedPacket& packet) const {
        return cuts && packet.payload > segment_sizes[packet.tag.conversation][packet.tag.sender];
    }

    /// Calls `take` with the size of each. A piece of an offloaded segment has the headers again. The key
    /// `split` cuts without regard to them.
    void for_each_piece(const LoggedPacket& packet, auto take) const {
        const std::uint32_t headers = split ? 0 : packet.size - packet.payload;
        const std::uint32_t most = split.value_or(
            is_cut(packet) ? segment_sizes[packet.tag.conversation][packet.tag.sender] : UINT32_MAX);
        std::uint32_t left = packet.size - headers;
        do {
            const std::uint32_t payload = std::min(left, most);
            left -= payload;
            take(headers + payload);
        } while (left > 0);
    }

    /// What the filter refuses may lie a little outside the trace.
    [[nodiscard]] Time on_trace_clock(Time at) const { return std::clamp(at - origin, Time::zero(), span); }

    /// Those of one direction, which are known to have these totals.
    [[nodiscard]] StoredPackets packets_of(Path path, bool only_open_loop, PacketTotals totals) const;

    std::shared_ptr<const CaptureLog> log;
    Time origin;
    Time span;
    bool cuts;
    std::optional<std::uint32_t> split;
    bool is_two_way = false;
    std::vector<std::array<Path, 2>> paths{};  ///< These two are by conversation and end.
    std::vector<std::array<std::uint16_t, 2>> segment_sizes{};
    std::vector<bool> is_played{};  ///< By position: a transport sends it.
};

}  // namespace tracequeue
