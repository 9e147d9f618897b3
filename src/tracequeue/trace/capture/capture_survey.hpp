#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/trace/capture/link_layer.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

/// Looks at stretches of a capture for two things that make it more traffic than any one queue saw: each
/// packet being there twice, and both directions of a link.
class CaptureSurvey {
public:
    /// An IP or MAC address, or a port, from the left.
    using Address = std::array<unsigned char, 16>;

    struct Sample {
        Time time{};
        std::uint64_t identity = 0;     ///< A hash of what stays the same from hop to hop. 0 if it is not IP.
        std::size_t address_bytes = 0;  ///< 4, 16, or 0 if it is not IP.
        std::array<Address, 2> hosts{};  ///< Each pair is the source and the destination.
        std::optional<std::array<Address, 2>> macs;
        std::optional<std::array<Address, 2>> ports;
        std::optional<bool> is_outbound;
        std::optional<std::uint32_t> device;  ///< Linux's number for it.
        std::optional<std::uint32_t> vlan;
        std::uint32_t interface = 0;
    };

    void add(Time time, const CapturedPacket& packet, const IpPacket& ip) {
        if ((count_++ & (period_ - 1)) < stretch) [[unlikely]] {
            take_sample(time, packet, ip);
        }
    }

    /// Names what it found, and the option that mends it.
    [[nodiscard]] std::optional<std::string> warning(const ReadOptions& options) const;

private:
    static constexpr std::uint64_t stretch = 256;
    static constexpr std::size_t most_stretches = 8;

    void take_sample(Time time, const CapturedPacket& packet, const IpPacket& ip);

    std::vector<Sample> samples_;
    std::uint64_t count_ = 0;
    std::uint64_t period_ = stretch;  ///< It doubles as the capture grows, so the stretches cover all of it.
    FrameTags tags_;
    std::vector<unsigned char> room_;
};

}  // namespace tracequeue
