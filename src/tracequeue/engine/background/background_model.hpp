#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/background/packet_sizes.hpp"
#include "tracequeue/queue/fifo_link.hpp"
#include "tracequeue/result/backlog_record.hpp"

namespace tracequeue {

/// A hop as the foreground packets of one class meet it, with all other traffic replaced by a model.
class ModelLink {
public:
    using HopDelay = FifoLink::HopDelay;

    virtual ~ModelLink() = default;

    /// Nothing if the packet is dropped. Times must not go backward.
    virtual std::optional<HopDelay> offer(Time now, std::uint32_t size) = 0;

    /// From `now` on the hop's backlog goes into `record`, or nowhere if that is null.
    /// A model that follows no backlog through time leaves it empty.
    virtual void record_into(Time /*now*/, BacklogRecord* /*record*/) {}

    /// The events that stood in for the other traffic.
    [[nodiscard]] std::uint64_t events() const { return events_; }

protected:
    std::uint64_t events_ = 0;
};

/// What an accelerator puts in the place of one hop's background. It is prepared once, and replications share
/// it. This base is for a hop with the foreground alone, whose link is exact.
struct BackgroundModel {
    explicit BackgroundModel(const HopModel& hop_model)
        : hop(hop_model), higher(hop.higher), lower(hop.lower) {}
    virtual ~BackgroundModel() = default;

    /// The link that one replication's foreground meets, which the model must outlive. It is called from any
    /// thread.
    [[nodiscard]] virtual std::unique_ptr<ModelLink> start(std::uint32_t replication, Random random) const;

    /// Adds its warnings and parameters to a result, and the hop's backlog if its link records none.
    virtual void report(Result& /*result*/) const {}

    const HopModel& hop;
    PacketSizes higher;  ///< Overtakes the foreground.
    PacketSizes lower;   ///< Delays it by the packet on the wire at most.
};

/// The features that any model of a hop's background must handle, or else check for.
inline constexpr std::string_view hop_by_hop_features =
    "buffer delay source.* trace copies path class-buffers scheduler.priority";

/// The model outlives neither the scenario nor the hop.
using PrepareBackground = std::function<std::unique_ptr<BackgroundModel>(const HopModel&)>;

/// A scenario's hops, each with the model of its background.
struct PreparedHops {
    PreparedHops(const Scenario& scenario, const PrepareBackground& prepare);

    std::vector<HopModel> hops;
    std::vector<std::unique_ptr<BackgroundModel>> models;
};

/// Says in the result that the hop's backlog leaves out the foreground's bursts.
void mark_as_background_only(HopResult& hop);

/// Puts a model's backlog, in bytes, in the place of a recorded one. Where the buffer is finite, the tail
/// ends at its limit.
void set_backlog(Result& result, const HopModel& hop, Tail backlog);

}  // namespace tracequeue
