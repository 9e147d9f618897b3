#pragma once

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/engine/background/background_model.hpp"
#include "tracequeue/engine/background/flow_mixer.hpp"
#include "tracequeue/engine/hybrid/backlog_draws.hpp"

namespace tracequeue {

/// All that a HybridLink needs to know of the traffic that it replaces. It takes milliseconds to prepare,
/// and any number of links may share it. Rates are in bytes a nanosecond.
struct HybridBackground final : BackgroundModel {
    /// The hop's load must be below 1.
    /// With a scenario, a pilot of it corrects the formula.
    HybridBackground(const HopModel& hop_model, FlowMixer& mixer, const Scenario* scenario = nullptr);

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t replication, Random random) const override;
    void report(Result& result) const override;

    double link;
    double foreground_rate;

    PacketSizes same;  ///< Queues with the foreground.

    /// The backlog of the traffic of higher and of the same priority, on the capacity that the foreground's
    /// mean rate leaves.
    BacklogModel model;
    BacklogDraws draws;

    Tail whole_backlog;  ///< With the lower priorities, for the result.
    QueueSize buffer;

    /// Over shorter gaps between foreground packets the queue remembers its state, so virtual packets fill
    /// them.
    double short_gap_ns = 0;

    /// Virtual packets of the same priority come in trains. After each, another follows with this chance.
    double train_goes_on = 0;

    Warnings warnings;

    [[nodiscard]] double ahead_rate() const { return higher.bytes_per_ns() + same.bytes_per_ns(); }

    /// The mean size of the train that a byte of the same priority is in.
    [[nodiscard]] double train_bytes() const {
        return same.mean_by_bytes() + 2 * same.mean() * train_goes_on / (1 - train_goes_on);
    }
};

}  // namespace tracequeue
