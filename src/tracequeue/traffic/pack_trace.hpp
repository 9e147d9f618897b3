#pragma once

#include <cstdint>
#include <span>

#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

/// Packs the packets of one stream that come before `end`, with their times counted from `start`, and returns
/// how many those are. There must be room for a word for each of `times`.
std::size_t pack_trace(std::span<const Time> times, const std::uint32_t* sizes, Time start, Time end,
                       ArrivalCode code, std::uint32_t stream, std::uint64_t* words);

}  // namespace tracequeue
