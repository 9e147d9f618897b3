#pragma once

#include <cstdint>
#include <span>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Captured bytes.
using Frame = std::span<const unsigned char>;

/// One packet of a capture, as `ReadOptions::observer` sees it.
struct ObservedPacket {
    Time time{};             ///< On the same clock as `Trace::origin`.
    std::uint32_t size = 0;  ///< As the trace counts it.
    bool kept = false;       ///< Whether it passed the filter. `from` and `until` play no part.
    Frame ip;                ///< From the IP header on; empty if it is not IP. Valid during the call only.
    std::uint32_t ip_length = 0;
};

}  // namespace tracequeue
