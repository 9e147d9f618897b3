#pragma once

#include <functional>
#include <optional>

#include "tracequeue/core/units.hpp"
#include "tracequeue/router/identify/transit_log.hpp"

namespace tracequeue {

/// What the losses say about one queue's limit.
struct BufferFit {
    std::optional<QueueSize> limit{};  ///< None unless a full buffer explains most losses.
    bool shows_unit = false;
    std::uint64_t losses = 0;
    std::uint64_t most_packets = 0;  ///< That were seen waiting.
    bool loses_when_idle = false;    ///< About as often as when packets wait.

    // Of the packets that were held out.
    std::uint64_t tested = 0;
    std::uint64_t wrong_fates = 0;
};

/// Each arrival's queue is taken from the measured departures of the packets that `shares_queue` chooses.
/// `ends_on_wire` says that a departure is the end of a transmission, during which a packet takes no room.
BufferFit fit_buffer(const TransitLog& log, const std::function<bool(const Transit&)>& shares_queue,
                     bool ends_on_wire);

}  // namespace tracequeue
