#pragma once

#include <array>

#include "tracequeue/engine/background/background_model.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/model_link.hpp"
#include "tracequeue/engine/burst/fluid_classes.hpp"
#include "tracequeue/engine/burst/packet_scale.hpp"
#include "tracequeue/traffic/fluid_rate.hpp"

namespace tracequeue {

/// What the replications of one hop's BurstLink share.
struct BurstBackground final : BackgroundModel {
    BurstBackground(const Scenario& whole, const HopModel& hop_model);

    [[nodiscard]] std::unique_ptr<ModelLink> start(std::uint32_t replication, Random random) const override;
    void report(Result& result) const override;

    const Scenario& scenario;
    const HopModel& hop;
    PacketSizes higher;
    PacketSizes lower;
    PacketScale ahead_scale;
    PacketScale whole_scale;
    double packet;  ///< The mean size.
    BufferLimit limit;
    FluidClasses empty_queues;
    double sampling_gap_ns;  ///< Between two samples of the backlog.
};

/// A link whose foreground packets wait for the fluid ahead of them, and for the packets that the fluid
/// hides.
class BurstLink final : public ModelLink {
public:
    /// `background` must outlive the link.
    BurstLink(const BurstBackground& background, std::uint32_t replication, Random random);

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override;
    void record_into(Time now, BacklogRecord* record) override;

private:
    void advance_to(Time now);
    void flow_to(Time now);
    [[nodiscard]] FluidClasses::Each rates() const;
    [[nodiscard]] PacketScale::Sources sources_of(std::size_t classes, double fluid) const;
    double time_to_clear(double bytes, bool is_fluid);
    bool is_refused(double size, double packet_scale_bytes);

    const BurstBackground& background_;
    double link_;
    bool is_fifo_;
    bool shares_buffer_;
    std::array<FluidRate, 3> classes_;
    FluidClasses queues_;
    Random random_;
    Time now_{};
    double foreground_bytes_ = 0;  ///< What the foreground has added since the queue ahead was last empty.
    double free_at_ns_ = 0;        ///< When the last foreground packet has been sent.
    BacklogRecord* record_ = nullptr;
    Time next_sample_ = never;
};

}  // namespace tracequeue
