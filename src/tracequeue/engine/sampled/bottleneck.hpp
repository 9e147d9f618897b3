#pragma once

#include <algorithm>
#include <vector>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A rate that some flows share: that of a link, or of one of a hop's token buckets. Missing tokens count as
/// backlog, so each is a queue, and has forgotten the past when that is empty.
struct Bottleneck {
    enum class Kind {
        link,
        limit,     ///< A bucket that delays or drops the excess.
        assurance  ///< A bucket of htb that only decides who goes first.
    };

    Kind kind;
    std::uint32_t hop;
    double bytes_per_ns;          ///< The mean, if it varies.
    std::vector<bool> is_passed;  ///< By flow.
    double offered_bytes_per_ns;  ///< With overheads, and as if nothing were dropped before.
    double limit;                 ///< About the largest backlog, in bytes.
    double forgets_at;            ///< A backlog so large that the past no longer matters either, or infinity.

    [[nodiscard]] double load() const { return offered_bytes_per_ns / bytes_per_ns; }

    /// Packets keep a link busy a little below its rate too, and an AQM remembers congestion after its end.
    /// So congestion is judged at this share of the rate.
    [[nodiscard]] double slowed(const Hop& settings) const {
        return 1 - std::max(0.0, 1 - load()) * (settings.has_aqm() ? 0.5 : 0.25);
    }
};

/// Those that any flow passes.
std::vector<Bottleneck> bottlenecks_of(const Scenario& scenario);

/// The time on the wires before a hop, if that is the same for all its flows.
std::optional<Time> common_approach_to(const Scenario& scenario, std::uint32_t hop);

}  // namespace tracequeue
