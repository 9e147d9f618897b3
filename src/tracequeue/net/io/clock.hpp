#pragma once

#include <cstdint>
#include <span>

#include <poll.h>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The clock of all deadlines. Nobody can set it.
inline Time monotonic_now() {
    return std::chrono::steady_clock::now().time_since_epoch();
}

/// What the time since 1970 is ahead of the monotonic clock.
Time wall_clock_lead();

/// The same for all programs under one running kernel, which share their clocks; 0 if unknown.
std::uint64_t clock_identity();

/// Puts the kernel's packet timestamps, which follow the wall clock, on the monotonic clock.
class KernelStamps {
public:
    /// Notices whether the wall clock was set. Call it for each batch of packets.
    void refresh();

    [[nodiscard]] Time to_monotonic(Time stamp) const { return stamp - lead_; }

private:
    Time lead_ = wall_clock_lead();
};

/// Sleeps until a descriptor is ready (true), the time has passed or a signal comes. It returns after a
/// tenth of a second at the latest, so that callers see an interrupt that came just before the call.
bool sleep_on(std::span<pollfd> descriptors, Time longest);

/// Meets deadlines closely: it sleeps until shortly before, and spins through the rest.
class Pacer {
public:
    Pacer();

    /// Returns the time, which is before the deadline only after an interrupt.
    Time wait_until(Time deadline);

    /// One step of waiting, for a caller that also has input to watch. Returns whether there is input.
    bool doze(Time deadline, std::span<pollfd> descriptors);

private:
    Time margin_;  ///< How long before a deadline sleep must end, learnt from how late it has ended.
};

}  // namespace tracequeue
