#pragma once

#include <array>
#include <cstdint>

#include "tracequeue/core/batch_step.hpp"
#include "tracequeue/queue/capacity/capacity.hpp"
#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

/// What some packets in a row met in a FIFO queue.
struct HopDelayBatch {
    static constexpr std::size_t capacity = 512;

    alignas(64) std::array<double, capacity> waits_ns;
    alignas(64) std::array<double, capacity> sojourns_ns;
    alignas(64) std::array<std::int64_t, capacity> streams;
    alignas(64) std::array<std::uint32_t, capacity> sizes;
    std::size_t count = 0;

    // Only `run_lindley` sets the rest.
    std::uint64_t bytes = 0;
    std::uint32_t smallest = 0;
    double longest_sojourn_ns = 0;
};

/// No tick of `run_lindley` is later than this.
inline Int128 last_tick_of(Arrivals arrivals, TickRates rates, Int128 free_at) {
    const Time span = arrivals[arrivals.size() - 1].time - arrivals[0].time;
    const std::uint64_t most_bytes = arrivals.size() << arrivals.code().stream_shift();
    return free_at + Int128{span.count()} * rates.per_ns + Int128{most_bytes} * rates.per_byte;
}

/// Lindley's recursion for a queue without a limit, several packets at a time. It takes when the link is next
/// free, in ticks from the first arrival, and returns the same after the last. All ticks must fit in 64 bits,
/// and the number of arrivals must be a multiple of `batch_step`.
std::int64_t run_lindley(Arrivals arrivals, TickRates rates, std::int64_t free_at, HopDelayBatch& delays);

}  // namespace tracequeue
