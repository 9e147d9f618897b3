#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

struct LinkPacket {
    std::uint32_t size = 0;
    std::uint32_t traffic_class = 0;
    std::uint64_t tag = 0;  ///< The caller's own. It comes back when the packet is sent or dropped.
};

enum class DropReason { overflow, threshold, red_early, red_forced, codel, pie, push_out };

inline constexpr std::array<std::string_view, 7> drop_reason_names{
    "overflow", "threshold", "red_early", "red_forced", "codel", "pie", "push_out"};

/// Packets by the reason for which they were dropped.
struct DropCounts {
    std::array<std::uint64_t, drop_reason_names.size()> by_reason{};

    std::uint64_t& operator[](DropReason reason) { return by_reason[static_cast<std::size_t>(reason)]; }

    std::uint64_t operator[](DropReason reason) const { return by_reason[static_cast<std::size_t>(reason)]; }

    DropCounts& operator+=(const DropCounts& other) {
        for (std::size_t i = 0; i < by_reason.size(); ++i) {
            by_reason[i] += other.by_reason[i];
        }
        return *this;
    }

    [[nodiscard]] std::uint64_t total() const {
        std::uint64_t sum = 0;
        for (const std::uint64_t count : by_reason) {
            sum += count;
        }
        return sum;
    }
};

/// A packet whose last bit has left the link.
struct Departure {
    LinkPacket packet;
    Time arrived;
    double wait_ns;     ///< Until its transmission first began.
    double sojourn_ns;  ///< Until it ended.
};

struct WaitingPacket {
    LinkPacket packet;
    Time arrived;
};

/// What waits somewhere, without the packet on the wire.
struct Occupancy {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;

    void add(std::uint32_t size) {
        ++packets;
        bytes += size;
    }

    void remove(std::uint32_t size) {
        --packets;
        bytes -= size;
    }
};

}  // namespace tracequeue
