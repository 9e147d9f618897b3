#pragma once

#include <optional>
#include <vector>

#include "tracequeue/analysis/backlog/mix.hpp"
#include "tracequeue/analysis/backlog/offset_table.hpp"

namespace tracequeue {

/// The mixture from which importance sampling draws the copies' offsets.
struct TiltPlan {
    /// Each offset is drawn in proportion to exp(s * the bytes in one window before it).
    struct Tilt {
        std::size_t window = 0;
        double s = 0;
        double log_mgf = 0;  ///< Of all copies together.
        double share = 0;    ///< Of the samples.
    };

    /// For the whole tail, or for one level of it. The load must be below 1.
    TiltPlan(const Mix& mix, double link_bytes_per_ns, std::optional<double> level);

    std::vector<std::vector<WindowClasses>> windows;  ///< By rising length, and then by the mix's shares.
    std::vector<Tilt> tilts;                          ///< In order of their windows.

    /// Packets older than this have a negligible part in the backlog.
    Time horizon{};
};

}  // namespace tracequeue
