#pragma once

#include "tracequeue/engine/aggregation/equivalent_source.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/background/model_link.hpp"
#include "tracequeue/engine/background/packet_sizes.hpp"

namespace tracequeue {

/// What the replications of one hop's AggregateLink share.
struct AggregateBackground {
    EquivalentSource source;
    PacketSizes higher;
    PacketSizes lower;
};

/// A link whose background is one equivalent source.
class AggregateLink final : public ModelLink {
public:
    /// `background` must outlive the link.
    AggregateLink(const HopModel& hop, const AggregateBackground& background, Aggregation method,
                  Random random);

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override;
    void record_into(Time now, BacklogRecord* record) override;

private:
    void advance_to(double now_ns);
    void drain_to(double now_ns);
    void add_work(double bytes);
    void await_burst();
    double draw_batch();
    double with_overtakers(double bytes);

    const AggregateBackground& background_;
    const EquivalentSource& source_;
    Aggregation method_;
    double link_;
    BufferLimit limit_;
    double share_rate_;    ///< At which the foreground's share drains while the source has no backlog.
    double lower_chance_;  ///< That a foreground packet finds a packet of a lower class on the wire.
    Random random_;

    double now_ns_ = 0;
    double next_ns_ = 0;       ///< The source's next packet or batch.
    double burst_end_ns_ = 0;  ///< Only TA's bursts take time.
    double backlog_ = 0;       ///< The source's.
    double share_ = 0;         ///< The foreground's.
    double free_at_ns_ = 0;    ///< When the last foreground packet has been sent.
    BacklogRecord* record_ = nullptr;
};

}  // namespace tracequeue
