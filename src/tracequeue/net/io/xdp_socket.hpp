#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <linux/if_xdp.h>

#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// Hands ready frames to an interface's driver through AF_XDP, past this host's routes, firewall, queue and
/// captures. The kernel copies each, which works with every driver and leaves what the interface receives
/// alone.
class XdpSocket {
public:
    static constexpr std::uint32_t largest_frame = 4096;

    /// Takes the interface's first transmit queue. Throws a std::system_error.
    explicit XdpSocket(int interface);

    /// Room for a frame that will go with the next `flush`, or none while the driver holds all. It has what
    /// earlier frames left in it, and zeros otherwise.
    std::span<std::uint8_t> add(std::uint32_t size);

    /// Returns once the driver has all frames that were added, with the positions among them of those that it
    /// dropped. Throws a std::system_error if the interface is gone or needs seconds for them.
    std::vector<std::uint32_t> flush();

    /// Whether the driver held any frames when they were last counted.
    [[nodiscard]] bool has_frames_out() const { return unused_.size() < numbers_.size(); }

private:
    /// The kernel's side of a ring that it shares with this process.
    template <typename Entry>
    struct SharedRing {
        Mapping memory;
        std::uint32_t* producer = nullptr;
        std::uint32_t* consumer = nullptr;
        Entry* entries = nullptr;
    };

    template <typename Entry>
    SharedRing<Entry> map_ring(const xdp_ring_offset& layout, std::uint64_t page_offset) const;

    /// Returns how many frames were added after the newest that it took back.
    std::uint32_t take_back_frames();

    Mapping frames_;
    Descriptor socket_;
    SharedRing<xdp_desc> to_send_;
    SharedRing<std::uint64_t> done_;
    std::vector<std::uint64_t> unused_;   ///< Offsets in `frames_`.
    std::vector<std::uint32_t> numbers_;  ///< For each frame, the count of those added before it.
    std::uint32_t added_ = 0;
};

}  // namespace tracequeue
