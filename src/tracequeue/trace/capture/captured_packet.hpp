#pragma once

#include <cstdint>

#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/capture/headers.hpp"

namespace tracequeue {

/// The numbers in capture files: https://www.tcpdump.org/linktypes.html
namespace link_types {
inline constexpr std::uint32_t ethernet = 1;
inline constexpr std::uint32_t ppp = 9;
inline constexpr std::uint32_t ppp_in_hdlc = 50;
inline constexpr std::uint32_t raw_ip = 101;
inline constexpr std::uint32_t cisco_hdlc = 104;
inline constexpr std::uint32_t wifi = 105;
inline constexpr std::uint32_t cooked = 113;
inline constexpr std::uint32_t pflog = 117;
inline constexpr std::uint32_t prism = 119;
inline constexpr std::uint32_t radiotap = 127;
inline constexpr std::uint32_t avs = 163;
inline constexpr std::uint32_t ppi = 192;
inline constexpr std::uint32_t erf = 197;
inline constexpr std::uint32_t pktap = 258;
inline constexpr std::uint32_t cooked_v2 = 276;
}  // namespace link_types

struct CapturedPacket {
    Int128 time_ns = 0;             ///< A damaged pcapng can hold times that 64 bits cannot.
    std::uint32_t wire_length = 0;  ///< What `frame` would have, had all of it been captured.
    std::uint32_t link_type = 0;
    bool swapped = false;  ///< Whether the file's byte order is not this machine's.
    Frame frame;
    std::uint32_t interface = 0;
};

}  // namespace tracequeue
