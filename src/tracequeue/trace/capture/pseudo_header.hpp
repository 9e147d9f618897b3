#pragma once

#include <cstdint>
#include <string_view>

#include "tracequeue/trace/capture/captured_packet.hpp"

namespace tracequeue {

/// A packet without the header that a driver or a capture card put before it.
struct WirePacket {
    /// A cooked header stays, since it stands where the link's own was and says what follows.
    CapturedPacket packet;

    std::uint32_t wire_length = 0;
    std::uint32_t recorded_length = 0;  ///< As tshark counts it.
    std::string_view correction;        ///< How the two differ, for the line on how the file was read.
    bool is_packet = true;              ///< ERF also has records of padding and metadata.
    std::uint32_t missed_before = 0;    ///< Packets that the card says it lost since the last.
};

/// Knows radiotap, Prism, AVS, PPI, ERF, PKTAP, pflog and Linux's cooked headers. Others pass unchanged.
WirePacket without_pseudo_header(const CapturedPacket& captured);

}  // namespace tracequeue
