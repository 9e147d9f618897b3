#pragma once

#include <memory>
#include <span>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// Tells the second sighting of a packet, as `tcpdump -i any` and mirror ports give, from a packet that was
/// sent twice.
class DuplicateFinder {
public:
    /// So many packets at a capture's start decide what counts as a copy.
    static constexpr std::size_t sample_size = 512;

    struct Sighting {
        Time time;
        std::uint64_t identity;  ///< A hash of what stays the same from hop to hop. 0 if it is not IP.
        std::uint64_t place;     ///< A hash of the interface and the link's header.
    };

    static Sighting sighting_of(Time time, const CapturedPacket& packet, const IpPacket& ip);

    explicit DuplicateFinder(std::span<const Sighting> sample);
    DuplicateFinder(const DuplicateFinder&) = delete;
    DuplicateFinder& operator=(const DuplicateFinder&) = delete;
    ~DuplicateFinder();

    /// Hashing costs time, so a plain capture whose start has no copy is not searched.
    [[nodiscard]] bool searches(const CapturedPacket& packet) const {
        return has_copies_ || packet.interface > 0 || packet.link_type == link_types::cooked ||
               packet.link_type == link_types::cooked_v2;
    }

    bool is_copy(const Sighting& sighting);

private:
    struct Recent;

    std::unique_ptr<Recent> recent_;
    bool has_copies_ = false;
    std::uint64_t sightings_elsewhere_ = 0;
    bool comes_in_pairs_ = false;  ///< At one place, so that only their number tells them from repeats.
};

}  // namespace tracequeue
