#pragma once

#include <memory>

#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

/// How the copies of a trace are played.
struct Playback {
    bool random_offset = false;  ///< Each copy starts at its own random point of the period.
    bool loop = false;           ///< After the period, the trace begins again.
    Time delay{};                ///< Before the first packet, without a random offset.
};

/// All copies read the one trace; each costs 16 bytes more. A few copies of a mapped trace stream through it.
std::shared_ptr<const Traffic> trace_traffic(std::shared_ptr<const Trace> trace, Playback playback);

}  // namespace tracequeue
