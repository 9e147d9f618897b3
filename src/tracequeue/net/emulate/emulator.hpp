#pragma once

#include <string>

#include "tracequeue/net/emulate/live_classifier.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/net/emulate/tap.hpp"
#include "tracequeue/net/io/status.hpp"

namespace tracequeue {

struct EmulatorOptions {
    LiveClasses classes;
    Time duration = never;
    Time return_delay{};
    std::uint64_t most_held_bytes = 256U << 20U;
    bool spin = false;      ///< Never sleep, so that no packet waits for a wake-up.
    bool ip_sizes = false;  ///< The hops count a live packet without its Ethernet header.

    ShowStatus status{};
    bool status_only_if_busy = false;
};

/// Live packets in one direction. received + duplicated = sent + dropped + failed + overflowed + unsent.
struct LiveCounts {
    std::uint64_t received = 0;
    std::uint64_t sent = 0;
    std::uint64_t dropped = 0;     ///< By the scenario's hops.
    std::uint64_t failed = 0;      ///< The kernel would not take them back.
    std::uint64_t overflowed = 0;  ///< The emulator's own memory was full.
    std::uint64_t unsent = 0;      ///< Still held at the end.
    std::uint64_t marked = 0;      ///< Given ECN's Congestion Experienced by the hops.
    std::uint64_t duplicated = 0;
};

struct Emulation {
    Result result;
    std::string ended;  ///< "duration", "interrupted", "command" or "overload".
    LiveCounts forward;
    LiveCounts returning;
    HostDrops host_drops{};
    Distribution lateness{};  ///< How long after its time in the model each forward packet left.
    Distribution return_lateness{};
    bool kept_up = true;
};

/// Decides whether the emulator kept up, and warns of all that this host added to what the scenario does.
void judge_emulation(Emulation& emulation, const EmulatorOptions& options);

/// Holds each packet from the tap for as long as the path says, until the tap has ended, the duration is
/// over or an interrupt comes.
Emulation emulate(const Scenario& scenario, LivePath& path, Tap& tap, const EmulatorOptions& options);

}  // namespace tracequeue
