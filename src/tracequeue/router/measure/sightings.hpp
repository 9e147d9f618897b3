#pragma once

#include <array>
#include <string>
#include <vector>

#include "tracequeue/core/spool.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

/// A packet in one capture, with what a router keeps of it.
struct Sighting {
    enum Flag : std::uint8_t { tcp = 1, syn = 2, fin = 4, rst = 8, has_ack = 16, ipv6 = 32 };

    Time time{};
    /// TCP's sequence number, acknowledgement and timestamp, or else hashes of three parts of the payload.
    std::array<std::uint32_t, 3> content{};
    std::uint32_t size = 0;
    std::uint32_t payload = 0;
    std::uint32_t flow = 0;  ///< Twice its conversation, plus the sender: `flow ^ 1` is the other direction.
    std::uint16_t identifier = 0;
    std::uint8_t protocol = 0;
    std::uint8_t flags = 0;
    std::uint8_t traffic_class = 0;
    std::uint8_t ttl = 0;

    [[nodiscard]] bool has(Flag flag) const { return (flags & flag) != 0; }
    [[nodiscard]] bool is_tcp_data() const { return has(tcp) && payload > 0; }
    [[nodiscard]] std::uint32_t sequence() const { return content[0]; }
    [[nodiscard]] std::uint32_t ack() const { return content[1]; }
    [[nodiscard]] std::uint32_t timestamp() const { return content[2]; }
};

/// The most that TCP puts into an Ethernet frame. More comes from offload, or from jumbo frames.
inline constexpr std::uint32_t largest_plain_segment = 1460;

/// The capture on one side of a router.
struct CaptureSide {
    std::string name;
    Spool<Sighting> sightings;
    Time first = never;
    Time last = Time::min();
    std::uint64_t not_ip = 0;
    Conversations conversations;
    Warnings warnings;

    // What its snap length has left of every packet.
    std::size_t whole_parts = 3;
    bool has_timestamps = true;

    bool is_offloaded = false;
    /// By the high bits of the acknowledgement, which name a connection on both sides of a NAT.
    std::vector<std::uint16_t> largest_payloads = std::vector<std::uint16_t>(1U << 20U);

    static std::size_t slot_of(const Sighting& segment) { return segment.ack() >> 12U; }
    [[nodiscard]] std::size_t flows() const { return 2 * conversations.size(); }
};

CaptureSide read_side(const std::string& path, ReadOptions options);

/// One side's packets as they were on the wire, with a key that each has on the other side too.
class WirePackets {
public:
    WirePackets(const CaptureSide& side, const CaptureSide& other);

    /// Null at the end. The packet lasts until the next call.
    const Sighting* next();

    [[nodiscard]] std::uint64_t key_of(const Sighting& packet) const;

private:
    [[nodiscard]] std::uint32_t segment_size_of(const Sighting& packet) const;

    const CaptureSide& side_;
    const CaptureSide& other_;
    Spool<Sighting>::Reader reader_;
    Sighting piece_;
    Sighting rest_;  ///< Of an offloaded packet.
    std::uint32_t segment_size_ = 0;
};

}  // namespace tracequeue
