#pragma once

#include <functional>
#include <memory>

#include "tracequeue/engine/background/hop_model.hpp"
#include "tracequeue/engine/background/model_link.hpp"

namespace tracequeue {

/// What an accelerator puts in the place of one hop's background. It is prepared once, and replications share
/// it.
class BackgroundModel {
public:
    virtual ~BackgroundModel() = default;

    /// The link that one replication's foreground meets. It is called from any thread.
    [[nodiscard]] virtual std::unique_ptr<ModelLink> start(std::uint32_t replication,
                                                           Random random) const = 0;

    /// Adds its warnings and parameters to a result, and the hop's backlog if its link records none.
    virtual void report(Result& result) const = 0;
};

/// The features that any model of a hop's background must handle, or else check for.
inline constexpr std::string_view hop_by_hop_features =
    "buffer delay source.* trace copies path class-buffers scheduler.priority";

/// The model outlives neither the scenario nor the hop.
using PrepareBackground = std::function<std::unique_ptr<BackgroundModel>(const HopModel&)>;

/// A scenario's hops, each with the model of its background. One with the foreground alone gets an exact
/// link.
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
