#pragma once

#include <optional>

#include "tracequeue/queue/link_framing.hpp"
#include "tracequeue/router/identify/transit_log.hpp"

namespace tracequeue {

/// How fast a router sends while packets wait.
struct ServiceFit {
    double bytes_per_ns = 0;
    LinkFraming framing{};
    bool shows_overhead = false;
    /// Whether a packet leaves first and is paid for afterwards, as under HTB and CAKE. On a wire and under
    /// TBF it is the other way round. Packets of one size do not show it.
    std::optional<bool> pays_after{};
    std::optional<double> burst_bytes{};  ///< None if there is no bucket.

    // Of the packets that were held out.
    std::uint64_t tested = 0;
    double mean_wait_ns = 0;
    double mean_error_ns = 0;
};

/// Nothing if packets hardly ever waited.
std::optional<ServiceFit> fit_service(const TransitLog& log);

}  // namespace tracequeue
