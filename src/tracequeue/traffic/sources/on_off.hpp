#pragma once

#include <optional>

#include "tracequeue/traffic/sources/period.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

/// Evenly spaced packets at the peak rate while ON, and none while OFF.
struct OnOffSource {
    double peak_pps = 0;
    Period on;
    Period off;
    std::optional<Time> ton{};               ///< For traffic aggregation: the equivalent source's ON time.
    std::optional<double> equivalent_off{};  ///< For equivalent ON-OFF: the factor that shortens OFF.

    [[nodiscard]] double share_on() const { return on.mean_s / (on.mean_s + off.mean_s); }

    operator SourceModel() const;
};

}  // namespace tracequeue
