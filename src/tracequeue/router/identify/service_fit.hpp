#pragma once

#include <optional>

#include "tracequeue/router/identify/transit_log.hpp"

namespace tracequeue {

/// What a link counts for a frame.
struct LinkFraming {
    int overhead = 0;
    bool is_atm = false;  ///< The frame and its overhead fill cells of 48 bytes, which each take 53.

    [[nodiscard]] double bytes_of(std::uint32_t size) const {
        const double bytes = std::max(1.0, static_cast<double>(size) + overhead);
        return is_atm ? 53 * std::ceil(bytes / 48) : bytes;
    }
};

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
