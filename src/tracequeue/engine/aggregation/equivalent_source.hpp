#pragma once

#include <optional>

#include "tracequeue/engine/aggregation/batch_queue.hpp"
#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/traffic/sources/on_off.hpp"

namespace tracequeue {

/// TA sends each burst packet by packet at the rate Ron. E_TA adds only its excess over the link, at once.
enum class Aggregation { ta, eta };

/// The one source that stands in for a hop's background. Sizes are in bytes.
struct EquivalentSource {
    BatchQueue batches;  ///< The excess of each burst; its load is 0 if there are none.
    double link = 0;     ///< In bytes a nanosecond: what serves the batches.
    double on_rate = 0;  ///< Ron, in the same unit.
    double packet = 0;

    bool is_published = false;

    /// What a foreground packet finds while the batches' queue is empty. Only a pilot tells it.
    Tail small_backlog{};

    /// As published for two priorities, a foreground packet's whole wait is drawn from this, in nanoseconds.
    Tail priority_wait{};

    std::uint64_t pilot_events = 0;
    Json parameters{};
    Warnings warnings{};

    /// E_TA's mean time from batch to batch, Toff2.
    [[nodiscard]] double gap_ns() const { return batches.mean_batch / batches.load / link; }

    /// TA's mean periods. As published it has the background's load; fitted, its OFF periods hold the
    /// batches' queue.
    [[nodiscard]] double on_ns() const { return batches.mean_batch / (on_rate - link); }
    [[nodiscard]] double off_ns() const {
        return is_published ? on_ns() * (on_rate / batches.load / link - 1) : gap_ns();
    }
};

/// The background of the foreground's priority if it is one flow of ON-OFF sources, or null.
const OnOffSource* only_on_off(const HopModel& hop);

/// The mean rate of the sources while it is above `capacity`, or nothing if it never is.
std::optional<double> rate_above(const Flow& flow, const OnOffSource& source, double capacity);

/// The source under the thesis's names, for a result's parameters.
Json describe_equivalent(const HopModel& hop, const EquivalentSource& source);

/// Whether the background gives `ton`, which asks for the published method.
bool asks_for_published(const HopModel& hop);

/// What keeps the hop's background from being one source.
Unsupported needs_one_source(const Scenario& scenario, const HopModel& hop);

/// Ariffin's parameters, for background of the foreground's priority that is one flow of ON-OFF sources with
/// `ton`.
EquivalentSource published_source(const HopModel& hop, Aggregation method);

/// A source fitted to the backlog of a short pilot run.
EquivalentSource calibrated_source(const Scenario& scenario, const HopModel& hop, Aggregation method);

}  // namespace tracequeue
